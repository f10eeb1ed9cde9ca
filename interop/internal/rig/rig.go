// Package rig runs real programs on loopback for the interop suites.
package rig

import (
	"context"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const (
	// Patience is how long anything may take on a very busy machine.
	Patience  = 90 * time.Second
	lookEvery = 20 * time.Millisecond
)

// Program returns the path of a program that interop/run has built.
func Program(t testing.TB, name string) string {
	t.Helper()
	dir := os.Getenv("INTEROP_BIN")
	require.NotEmpty(t, dir, "start these tests with interop/run, which builds their programs")
	return filepath.Join(dir, name)
}

// Run runs a program to its end, and returns its standard output.
func Run(t testing.TB, program string, args ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	defer cancel()
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	require.NoError(t, err, "%s %s\n%s%s", program, strings.Join(args, " "), out, &stderr)
	return strings.TrimSpace(string(out))
}

// Await fails the test unless a condition comes true.
func Await(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for began := time.Now(); !holds(); time.Sleep(lookEvery) {
		if time.Since(began) > Patience {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

var given sync.Map

// FreeAddress returns a loopback host:port. The port is below those that the
// system gives to outgoing connections, so it stays free across a restart.
func FreeAddress(t testing.TB) (address string) {
	t.Helper()
	const firstPort, ports = 7_000, 2_000 // apart from those of the engine's own tests
	Await(t, "a free port", func() bool {
		address = "127.0.0.1:" + strconv.Itoa(firstPort+rand.IntN(ports))
		if _, taken := given.LoadOrStore(address, true); taken {
			return false
		}
		listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", address)
		return err == nil && listener.Close() == nil
	})
	return address
}

// UnixAddress returns a unix:// address. A test's own folder is too long for one.
func UnixAddress(t testing.TB) string {
	dir, err := os.MkdirTemp("", "interop")
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, os.RemoveAll(dir)) })
	return "unix://" + filepath.Join(dir, "socket")
}

// Read returns a file's contents.
func Read(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Clean(path))
	require.NoError(t, err)
	return data
}

// Write replaces a file.
func Write(t testing.TB, path string, data []byte) {
	t.Helper()
	require.NoError(t, os.WriteFile(filepath.Clean(path), data, 0o600))
}

// Step runs a subtest on which the later ones depend.
func Step(t *testing.T, name string, run func(*testing.T)) {
	t.Helper()
	if !t.Run(name, run) {
		t.FailNow()
	}
}
