package cluster

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	rpc "github.com/cometbft/cometbft/rpc/client/http"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	jsonrpc "github.com/cometbft/cometbft/rpc/jsonrpc/client"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"
)

// Node is a home, and the process that runs on it, if any.
type Node struct {
	t    testing.TB
	Home string
	// P2P and RPC are host:port.
	P2P, RPC string
	Client   *rpc.HTTP
	// Program is what the next start runs.
	Program Program

	port    int // the first of its own
	raw     *jsonrpc.Client
	env     []string
	process *Process // the last one; nil before the first start
}

func newNode(t testing.TB, program Program, home string, port int) *Node {
	n := &Node{t: t, Home: home, P2P: loopback(port), RPC: loopback(port + 1), Program: program, port: port}
	var err error
	n.Client, err = rpc.New(n.URL(), "/websocket")
	require.NoError(t, err)
	n.raw, err = jsonrpc.New(n.URL())
	require.NoError(t, err)
	t.Cleanup(func() {
		n.Kill()
		if t.Failed() {
			t.Logf("the end of the log of %s:\n%s", n.Home, Tail(n.Log()))
		}
	})
	return n
}

// URL returns that of the node's RPC.
func (n *Node) URL() string { return "http://" + n.RPC }

// SpareAddress returns a tcp:// address that is reserved for the node's
// application or signer.
func (n *Node) SpareAddress() string { return "tcp://" + loopback(n.port+portsPerNode/2) }

// Launch starts the process, and does not wait for it. Its log is appended to.
func (n *Node) Launch(flags ...string) {
	n.t.Helper()
	require.False(n.t, n.Running(), "%s is running already", n.Home)
	cmd := exec.Command(string(n.Program), append([]string{"start", "--home", n.Home}, flags...)...)
	cmd.Env = append(os.Environ(), n.env...)
	n.process = launch(n.t, cmd, n.Home+".log")
}

// Start starts the process, and waits until it answers.
func (n *Node) Start(flags ...string) {
	n.t.Helper()
	n.Launch(flags...)
	n.WaitUp()
}

// WaitUp waits until the node answers.
func (n *Node) WaitUp() {
	n.t.Helper()
	n.WaitLevel(0)
}

// Running reports whether the process is alive.
func (n *Node) Running() bool { return n.process != nil && n.process.Running() }

// PID returns the ID of the last process.
func (n *Node) PID() int { return n.process.cmd.Process.Pid }

// Signal signals the process.
func (n *Node) Signal(signal os.Signal) { require.NoError(n.t, n.process.Signal(signal)) }

// Kill ends the process as kill -9 does.
func (n *Node) Kill() {
	if n.process != nil {
		n.process.Kill()
	}
}

// Stop ends the process as Ctrl-C does, which must succeed.
func (n *Node) Stop() {
	n.t.Helper()
	n.Signal(syscall.SIGINT)
	require.Zero(n.t, n.WaitExit())
}

// WaitExit waits for the process to end, and returns its exit status.
func (n *Node) WaitExit() int {
	n.t.Helper()
	return n.process.Wait(n.t).ExitCode()
}

// Log returns all that the node's processes have printed.
func (n *Node) Log() string { return ReadLog(n.Home + ".log") }

// WaitLog waits until the log holds some text.
func (n *Node) WaitLog(text string) {
	n.t.Helper()
	WaitFor(n.t, fmt.Sprintf("%s to log %q", n.Home, text), func() bool { return strings.Contains(n.Log(), text) })
}

// Level returns the last committed level, or -1 if the node does not answer.
func (n *Node) Level() int64 {
	// CometBFT's client cannot read the BLS key in a whole status.
	var status struct {
		Sync coretypes.SyncInfo `json:"sync_info"`
	}
	if _, err := n.raw.Call(n.t.Context(), "status", nil, &status); err != nil {
		return -1
	}
	return status.Sync.LatestBlockHeight
}

// WaitLevel waits until the node has committed a level.
func (n *Node) WaitLevel(level int64) {
	n.t.Helper()
	WaitFor(n.t, fmt.Sprintf("%s to reach level %d", n.Home, level), func() bool {
		require.True(n.t, n.Running(), "%s has exited", n.Home)
		return n.Level() >= level
	})
}

// Commit submits a transaction, which must succeed, and returns its level.
func (n *Node) Commit(tx string) int64 {
	n.t.Helper()
	result, err := n.Client.BroadcastTxCommit(n.t.Context(), []byte(tx))
	if err != nil && strings.Contains(err.Error(), "timed out waiting for tx") {
		// The node's ten seconds are less than one lost round of some chains.
		WaitFor(n.t, tx+" to be committed", func() bool {
			var found *coretypes.ResultTx
			if found, err = n.Client.Tx(n.t.Context(), cmttypes.Tx(tx).Hash(), false); err == nil {
				result = &coretypes.ResultBroadcastTxCommit{TxResult: found.TxResult, Height: found.Height}
			}
			return err == nil
		})
	}
	require.NoError(n.t, err)
	require.Zero(n.t, result.CheckTx.Code, result.CheckTx.Log)
	require.Zero(n.t, result.TxResult.Code, result.TxResult.Log)
	return result.Height
}

// Query returns the value of a key in the kv application.
func (n *Node) Query(key string) string {
	n.t.Helper()
	result, err := n.Client.ABCIQuery(n.t.Context(), "", []byte(key))
	require.NoError(n.t, err)
	return string(result.Response.Value)
}
