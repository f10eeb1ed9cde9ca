//go:build system && linux

package faults

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	rpc "github.com/cometbft/cometbft/rpc/client/http"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/e2e/internal/netns"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
)

type node struct {
	t      *testing.T
	index  int
	host   *netns.Host
	home   *home.Home
	peers  string
	client *rpc.HTTP
	// process is nil while the node is meant to be down.
	process *cluster.Process
}

func (n *node) String() string { return filepath.Base(n.home.Dir) }

func (n *node) start() {
	if n.process != nil {
		return
	}
	cmd := n.host.Command(cluster.Binary, "start", "--home", n.home.Dir, "--peers", n.peers,
		"--p2p-listen", n.host.IP+p2pPort, "--rpc-listen", n.host.IP+rpcPort)
	cmd.Env = append(os.Environ(), n.clock().Env())
	n.process = cluster.Launch(n.t, cmd, n.home.Dir+".log")
}

func (n *node) signal(signal syscall.Signal) {
	if n.process != nil {
		require.NoError(n.t, n.process.Signal(signal), "%v has exited by itself:\n%s", n, n.logTail())
	}
}

// stop asks the node to end, even if it is frozen.
func (n *node) stop() {
	if n.process == nil {
		return
	}
	n.signal(syscall.SIGCONT)
	n.signal(syscall.SIGTERM)
	state := n.process.Wait(n.t)
	// Early in its life, even a polite signal finds no handler.
	require.True(n.t, state.Success() || state.Sys().(syscall.WaitStatus).Signal() == syscall.SIGTERM, "%v ended with %v:\n%s", n, state, n.logTail())
	n.process = nil
}

func (n *node) kill() {
	if n.process != nil {
		n.process.Kill()
		n.process = nil
	}
}

func (n *node) clock() cluster.Clock { return cluster.Clock(n.home.Dir + ".skew") }

// log must exist, or a search for alarms in it would pass in vain.
func (n *node) log() string {
	log, err := os.ReadFile(n.home.Dir + ".log")
	require.NoError(n.t, err)
	return string(log)
}

func (n *node) logTail() string { return cluster.Tail(n.log()) }

// awaitLevel waits until the node has a level, and returns the one that it has.
func (n *node) awaitLevel(level int64) int64 {
	for deadline := time.Now().Add(cluster.Patience); ; time.Sleep(100 * time.Millisecond) {
		if !n.process.Running() {
			n.t.Fatalf("%v has exited by itself:\n%s", n, n.logTail())
		}
		answer, err := query(n.t.Context(), n, "", "any")
		if err == nil && answer.Height >= level {
			return answer.Height
		}
		if time.Now().After(deadline) {
			n.t.Fatalf("no recovery: %v is at level %d (%v), short of %d:\n%s", n, answer.Height, err, level, n.logTail())
		}
	}
}
