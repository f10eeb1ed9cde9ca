// Package cluster runs networks of real tenderbake processes on loopback, for tests.
package cluster

import (
	"bytes"
	"errors"
	"os/exec"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Patience is the timeout of every wait. It is far above what any takes on an idle
// machine.
const Patience = 2 * time.Minute

// Result is the outcome of a command.
type Result struct {
	Stdout, Stderr string
	Code           int
}

// A Program is the path of a build of tenderbake.
type Program string

// Try runs the program under test to its end.
func Try(t testing.TB, args ...string) Result {
	t.Helper()
	return Program(Binary).Try(t, args...)
}

// Run runs the program under test, which must succeed, and returns its standard output.
func Run(t testing.TB, args ...string) string {
	t.Helper()
	return Program(Binary).Run(t, args...)
}

// Try runs the program to its end.
func (p Program) Try(t testing.TB, args ...string) Result {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), string(p), args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); !errors.As(err, new(*exec.ExitError)) {
		require.NoError(t, err)
	}
	return Result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// Run runs the program, which must succeed, and returns its standard output.
func (p Program) Run(t testing.TB, args ...string) string {
	t.Helper()
	result := p.Try(t, args...)
	require.Zero(t, result.Code, "tenderbake %v: %s", args, result.Stderr)
	return result.Stdout
}

// WaitFor waits until a condition holds.
func WaitFor(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
