package rig

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// tailLines is how much of each log a failed test shows.
const tailLines = 15

// Process is a running program.
type Process struct {
	cmd  *exec.Cmd
	log  string
	done chan struct{}
}

// Start starts a program, which is killed when the owner ends.
func Start(owner testing.TB, program string, args ...string) *Process {
	owner.Helper()
	log, err := os.Create(filepath.Join(owner.TempDir(), "log"))
	require.NoError(owner, err)
	defer func() { require.NoError(owner, log.Close()) }()
	p := &Process{cmd: exec.Command(program, args...), log: log.Name(), done: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr, p.cmd.SysProcAttr = log, log, dieWithParent()
	require.NoError(owner, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait() // ProcessState has the outcome
		close(p.done)
	}()
	owner.Cleanup(func() {
		p.Kill()
		if owner.Failed() {
			lines := strings.SplitAfter(p.Log(), "\n")
			owner.Logf("%s\n%s", p.cmd, strings.Join(lines[max(0, len(lines)-tailLines):], ""))
		}
	})
	return p
}

// Log returns all that the program has printed.
func (p *Process) Log() string {
	data, _ := os.ReadFile(p.log)
	return string(data)
}

// Exited reports whether the program has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Kill is kill -9.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // it may have ended
	<-p.done
}

// Stop asks the program to end, and expects it to do so without an error.
func (p *Process) Stop(t testing.TB) {
	t.Helper()
	require.NoError(t, p.cmd.Process.Signal(syscall.SIGTERM))
	require.Zero(t, p.Wait(t), p.Log())
}

// Wait returns the program's exit code.
func (p *Process) Wait(t testing.TB) int {
	t.Helper()
	Await(t, p.cmd.String()+" to end", p.Exited)
	return p.cmd.ProcessState.ExitCode()
}

// AwaitLog waits until the program has printed a text.
func (p *Process) AwaitLog(t testing.TB, text string) {
	t.Helper()
	Await(t, "the log to say "+text, func() bool { return p.Exited() || strings.Contains(p.Log(), text) })
	require.Contains(t, p.Log(), text)
}

// Refuses expects the program to fail, and to say each of the texts.
func (p *Process) Refuses(t testing.TB, texts ...string) {
	t.Helper()
	require.Equal(t, 1, p.Wait(t), p.Log())
	for _, text := range texts {
		require.Contains(t, p.Log(), text)
	}
}
