// Package cluster runs networks of real tenderbake processes on loopback, for tests.
package cluster

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/gofrs/flock"
	"github.com/stretchr/testify/require"
)

// Patience bounds every wait. It is far above what any takes on an idle machine.
const Patience = 2 * time.Minute

// Binary is the path of the program under test, once Main has built it.
var Binary string

// Main builds the program and runs a package's tests. TENDERBAKE_BINARY names a
// build to test instead.
func Main(m *testing.M) {
	// Nodes would take the variable for a misspelt setting.
	Binary = os.Getenv("TENDERBAKE_BINARY")
	if err := os.Unsetenv("TENDERBAKE_BINARY"); err != nil {
		panic(err)
	}
	if Binary == "" {
		dir, err := os.MkdirTemp("", "tenderbake-build")
		if err != nil {
			panic(err)
		}
		defer func() { _ = os.RemoveAll(dir) }()
		Binary = filepath.Join(dir, "tenderbake")
		if out, err := exec.Command("go", "build", "-o", Binary, "github.com/tenderbake-go/tenderbake/cmd/tenderbake").CombinedOutput(); err != nil {
			panic(fmt.Sprintf("%v\n%s", err, out))
		}
	}
	m.Run()
}

// Result is the outcome of a command.
type Result struct {
	Stdout, Stderr string
	Code           int
}

// Try runs the program to its end.
func Try(t testing.TB, args ...string) Result {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), Binary, args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); !errors.As(err, new(*exec.ExitError)) {
		require.NoError(t, err)
	}
	return Result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// Run runs the program, which must succeed, and returns its standard output.
func Run(t testing.TB, args ...string) string {
	t.Helper()
	result := Try(t, args...)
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

// Ports reserves 600 loopback ports until the test ends, against other tests in
// any process, and returns the first. They lie below those that the system hands out.
func Ports(t testing.TB) int {
	t.Helper()
	const first, span, ranges = 10_000, 600, 17
	var base int
	WaitFor(t, "a free range of ports", func() bool {
		base = first + span*rand.IntN(ranges)
		lock := flock.New(filepath.Join(os.TempDir(), fmt.Sprintf("tenderbake-ports-%d-%d", os.Getuid(), base)))
		if ok, _ := lock.TryLock(); !ok {
			return false
		}
		if !free(base, span) {
			_ = lock.Unlock()
			return false
		}
		t.Cleanup(func() { _ = lock.Unlock() })
		return true
	})
	return base
}

func free(base, span int) bool {
	for port := base; port < base+span; port++ {
		l, err := net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(port))
		if err != nil {
			return false
		}
		_ = l.Close()
	}
	return true
}

// Network is the homes that "tenderbake testnet" wrote.
type Network struct {
	t        testing.TB
	Dir      string
	BasePort int
	Nodes    []*Node
}

// New writes a network, and starts no node. The flags go to "tenderbake testnet".
func New(t testing.TB, bakers, observers int, flags ...string) *Network {
	t.Helper()
	n := &Network{t: t, Dir: filepath.Join(t.TempDir(), "net"), BasePort: Ports(t)}
	Run(t, append([]string{
		"testnet", "--dir", n.Dir, "--bakers", strconv.Itoa(bakers), "--observers", strconv.Itoa(observers),
		"--base-port", strconv.Itoa(n.BasePort),
	}, flags...)...)
	for range bakers + observers {
		n.Add()
	}
	return n
}

// Add names the next home and ports, and writes nothing.
func (n *Network) Add() *Node {
	i := len(n.Nodes)
	node := newNode(n.t, filepath.Join(n.Dir, "node"+strconv.Itoa(i)), n.BasePort+10*i)
	n.Nodes = append(n.Nodes, node)
	return node
}

// Start starts every node, and waits until all answer.
func (n *Network) Start(flags ...string) *Network {
	n.t.Helper()
	for _, node := range n.Nodes {
		node.Launch(flags...)
	}
	for _, node := range n.Nodes {
		node.WaitUp()
	}
	return n
}
