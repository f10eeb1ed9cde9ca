//go:build linux

package main

import (
	"cmp"
	"context"
	"debug/buildinfo"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// procField returns the value of a "name: value" line in a file of /proc, or "".
func procField(path, name string) string {
	text, _ := os.ReadFile(path) // a missing file has no such line
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

func procBytes(path, name string) (float64, error) {
	kibibytes, err := strconv.ParseFloat(strings.TrimSuffix(procField(path, name), " kB"), 64)
	if err != nil {
		return 0, fmt.Errorf("%s has no %s", path, name)
	}
	return kibibytes * 1024, nil
}

// peakMemory returns the most bytes that any one node has had resident.
func (n *network) peakMemory() (peak float64, _ error) {
	for _, p := range n.nodes {
		bytes, err := procBytes(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid), "VmHWM")
		if err != nil {
			return 0, err
		}
		peak = max(peak, bytes)
	}
	return peak, nil
}

// cpuTime sums the user and system time of all the nodes.
func (n *network) cpuTime() (sum time.Duration, _ error) {
	const tick, utime, stime = 10 * ms, 11, 12 // the fields count from the one after the name
	for _, p := range n.nodes {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.cmd.Process.Pid))
		if err != nil {
			return 0, err
		}
		fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
		for _, field := range []int{utime, stime} {
			ticks, err := strconv.Atoi(fields[field])
			if err != nil {
				return 0, err
			}
			sum += time.Duration(ticks) * tick
		}
	}
	return sum, nil
}

// diskBytes returns the space that a folder's files take, as du does.
func diskBytes(dir string) (sum int64, _ error) {
	err := filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		var stat syscall.Stat_t
		if err == nil {
			err = syscall.Lstat(path, &stat)
		}
		sum += stat.Blocks * 512
		return err
	})
	return sum, err
}

// describe says what was measured, where and how.
func (s *session) describe(ctx context.Context) string {
	ask := func(program string, args ...string) string {
		answer, err := output(exec.CommandContext(ctx, program, args...))
		if err != nil {
			return "unknown"
		}
		return answer[strings.LastIndexByte(answer, '\n')+1:]
	}
	memory, _ := procBytes("/proc/meminfo", "MemTotal") // it shows as 0
	programs := "`" + ask(s.ours, "--version") + "`"
	if s.cometbft != "" {
		version := "of an unknown version"
		if built, err := buildinfo.ReadFile(s.cometbft); err == nil { // its own "version" is out of date
			version = built.Main.Version
		}
		programs += " and CometBFT " + version
	}
	return fmt.Sprintf("Measured on %s by `%s`, with %s. The machine has %d cores (%s), %.0f GB of memory, Linux %s and %s, and the nodes' data is on %s. "+
		"Each figure is the median of %d repeats, with the least and the greatest in brackets.",
		time.Now().Format(time.DateOnly), s.commandLineUsed, programs, runtime.NumCPU(), cmp.Or(procField("/proc/cpuinfo", "model name"), runtime.GOARCH),
		memory/1e9, ask("uname", "-r"), runtime.Version(), ask("df", "--output=fstype", s.work), s.repeats)
}
