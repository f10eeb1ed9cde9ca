//go:build linux

package main

import (
	"cmp"
	"context"
	"debug/buildinfo"
	"fmt"
	"io/fs"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/prometheus/procfs"
)

// peakMemory returns the most bytes that any one node has had resident.
func (n *network) peakMemory() (peak float64, _ error) {
	for _, p := range n.nodes {
		process, err := procfs.NewProc(p.cmd.Process.Pid)
		if err != nil {
			return 0, err
		}
		status, err := process.NewStatus()
		if err != nil {
			return 0, err
		}
		if status.VmHWM == 0 {
			return 0, fmt.Errorf("process %d reports no memory: it has exited", process.PID)
		}
		peak = max(peak, float64(status.VmHWM))
	}
	return peak, nil
}

// cpuTime sums the user and system time of all the nodes.
func (n *network) cpuTime() (sum time.Duration, _ error) {
	for _, p := range n.nodes {
		process, err := procfs.NewProc(p.cmd.Process.Pid)
		if err != nil {
			return 0, err
		}
		stat, err := process.Stat()
		if err != nil {
			return 0, err
		}
		sum += time.Duration(stat.CPUTime() * float64(time.Second))
	}
	return sum, nil
}

// hardware returns the processor's model and the bytes of memory. Where the kernel
// does not say, they are the architecture and 0.
func hardware() (model string, memory float64) {
	model = runtime.GOARCH
	proc, err := procfs.NewDefaultFS()
	if err != nil {
		return model, 0
	}
	if cpus, err := proc.CPUInfo(); err == nil && len(cpus) > 0 {
		model = cmp.Or(cpus[0].ModelName, model)
	}
	if info, err := proc.Meminfo(); err == nil && info.MemTotalBytes != nil {
		memory = float64(*info.MemTotalBytes)
	}
	return model, memory
}

// watchCores returns a function that gives the share of the time since then that the cores were busy.
func watchCores() (busyShare func() (float64, error)) {
	read := func() (busy, idle float64, _ error) {
		proc, err := procfs.NewDefaultFS()
		if err != nil {
			return 0, 0, err
		}
		stat, err := proc.Stat()
		c := stat.CPUTotal
		return c.User + c.Nice + c.System + c.IRQ + c.SoftIRQ + c.Steal, c.Idle + c.Iowait, err
	}
	busyBefore, idleBefore, errBefore := read()
	return func() (float64, error) {
		busy, idle, err := read()
		return (busy - busyBefore) / (busy - busyBefore + idle - idleBefore), cmp.Or(errBefore, err)
	}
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
	model, memory := hardware()
	programs := "`" + ask(s.ours, "--version") + "`"
	if s.cometbft != "" {
		version := "of an unknown version"
		if built, err := buildinfo.ReadFile(s.cometbft); err == nil { // its own "version" is out of date
			version = built.Main.Version
		}
		programs += " and CometBFT " + version
	}
	return fmt.Sprintf("Measured on %s by `%s`, with %s. The machine has %d cores (%s), %.0f GB of memory, Linux %s and %s, and the nodes' data is on %s.",
		time.Now().Format(time.DateOnly), s.commandLineUsed, programs, runtime.NumCPU(), model,
		memory/1e9, ask("uname", "-r"), runtime.Version(), ask("df", "--output=fstype", s.work))
}
