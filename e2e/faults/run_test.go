//go:build system && linux

package faults

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	rpc "github.com/cometbft/cometbft/rpc/client/http"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/e2e/internal/netns"
	"github.com/tenderbake-go/tenderbake/internal/home"
	"github.com/tenderbake-go/tenderbake/internal/p2p"
)

const (
	// Of the nodes, the first few bake at the genesis.
	nodeCount, bakerCount = 5, 4
	p2pPort, rpcPort      = ":26656", ":26657"
)

// parameters are what runs vary of the chain. Any three seeds in a row have each
// pace, way to vote and kind of key, and any six each mixture.
type parameters struct {
	pace, votes, keys string
	committeeDelay    int
}

func parametersOf(seed uint64) parameters {
	return parameters{
		pace: []string{"fast", "fast", "clock"}[seed%3], votes: []string{"collector", "broadcast", "broadcast"}[seed%3],
		keys: []string{"bls", "ed25519"}[seed%2], committeeDelay: 1 + int(seed/6%3),
	}
}

func (p parameters) String() string {
	return fmt.Sprintf("pace=%s votes=%s keys=%s committee_delay=%d", p.pace, p.votes, p.keys, p.committeeDelay)
}

func (p parameters) flags() []string {
	// Blocks are spaced out, so that a long run leaves the machine free for other work.
	interval := map[string]string{"ed25519": "80ms", "bls": "250ms"}[p.keys]
	return []string{
		"--pace", p.pace, "--votes", p.votes, "--keys", p.keys, "--committee-delay", strconv.Itoa(p.committeeDelay),
		"--first-round", "400ms", "--min-block-interval", interval,
	}
}

// run is one network's life.
type run struct {
	t       *testing.T
	seed    uint64
	random  *rand.Rand
	chain   parameters
	dir     string
	network *netns.Network
	nodes   []*node
	spy     *process
	clients *clients

	episodes        int
	slowestRecovery time.Duration
	figures         string
}

func newRun(t *testing.T, seed uint64) *run {
	dir, err := os.MkdirTemp("", fmt.Sprintf("tenderbake-faults-%d-", seed))
	require.NoError(t, err)
	r := &run{t: t, seed: seed, random: rand.New(rand.NewPCG(seed, 0)), chain: parametersOf(seed), dir: dir}
	began := time.Now()
	t.Cleanup(func() { r.report(began) })
	r.network = netns.New(t, nodeCount)
	cluster.Run(t, append([]string{
		"testnet", "--dir", dir, "--bakers", strconv.Itoa(bakerCount), "--observers", strconv.Itoa(nodeCount - bakerCount),
	}, r.chain.flags()...)...)
	peers := []string{spyAddress(r.network.Hub).String()}
	for i, host := range r.network.Hosts {
		n := &node{t: t, index: i, host: host}
		n.home, err = home.Load(home.NodeDir(dir, i), nil)
		require.NoError(t, err)
		n.client, err = rpc.NewWithClient("http://"+host.IP+rpcPort, "/websocket", r.network.Hub.HTTP())
		require.NoError(t, err)
		r.nodes, peers = append(r.nodes, n), append(peers, p2p.Address{ID: n.home.Address().ID, HostPort: host.IP + p2pPort}.String())
	}
	for _, n := range r.nodes {
		n.peers = strings.Join(peers, ",")
	}
	r.clients = newClients(t, r.nodes, home.AccountsOf(dir))
	return r
}

func (r *run) start() {
	r.startSpy()
	for _, n := range r.nodes {
		n.skew(0)
		n.start()
	}
	r.awaitRecovery()
	for _, n := range r.nodes {
		require.Contains(r.t, n.log(), "SKEW_FILE", "the program was built without the clock that can be skewed")
	}
}

// note writes a line of the run's own log.
func (r *run) note(format string, args ...any) {
	require.NoError(r.t, appendLine(filepath.Join(r.dir, "faults.log"), fmt.Sprintf(format, args...)))
}

// awaitRecovery waits until every node has passed, by two levels, all that any
// had. One level may have been decided before.
func (r *run) awaitRecovery() {
	began := time.Now()
	var target int64
	for _, n := range r.nodes {
		target = max(target, n.awaitLevel(0)+2)
	}
	for _, n := range r.nodes {
		n.awaitLevel(target)
	}
	r.slowestRecovery = max(r.slowestRecovery, time.Since(began))
	r.note("all are at level %d after %v", target, time.Since(began).Round(time.Millisecond))
}

type node struct {
	t      *testing.T
	index  int
	host   *netns.Host
	home   *home.Home
	peers  string
	client *rpc.HTTP
	// process is nil while the node is meant to be down.
	process *process
}

func (n *node) String() string { return filepath.Base(n.home.Dir) }

func (n *node) start() {
	if n.process != nil {
		return
	}
	cmd := n.host.Command(cluster.Binary, "start", "--home", n.home.Dir, "--peers", n.peers,
		"--p2p-listen", n.host.IP+p2pPort, "--rpc-listen", n.host.IP+rpcPort)
	cmd.Env = append(os.Environ(), "SKEW_FILE="+n.home.Dir+".skew")
	n.process = launch(n.t, cmd, n.home.Dir+".log")
}

func (n *node) signal(signal syscall.Signal) {
	if n.process != nil {
		require.NoError(n.t, n.process.cmd.Process.Signal(signal), "%v has exited by itself:\n%s", n, n.logTail())
	}
}

// end stops the node with a signal.
func (n *node) end(signal syscall.Signal) {
	if n.process == nil {
		return
	}
	n.signal(syscall.SIGCONT)
	n.signal(signal)
	cluster.WaitFor(n.t, n.String()+" to exit", n.process.hasExited)
	// Early in its life, even a polite signal finds no handler.
	state := n.process.cmd.ProcessState
	require.True(n.t, state.Success() || state.Sys().(syscall.WaitStatus).Signal() == signal, "%v ended with %v:\n%s", n, state, n.logTail())
	n.process = nil
}

func (n *node) skew(by time.Duration) {
	require.NoError(n.t, os.WriteFile(n.home.Dir+".skew", strconv.AppendInt(nil, int64(by), 10), 0o600))
}

func (n *node) log() string {
	log, err := os.ReadFile(n.home.Dir + ".log")
	require.NoError(n.t, err)
	return string(log)
}

func (n *node) logTail() string {
	log := n.log()
	return log[max(0, len(log)-2000):]
}

// awaitLevel waits until the node has a level, and returns the one that it has.
func (n *node) awaitLevel(level int64) int64 {
	for deadline := time.Now().Add(cluster.Patience); ; time.Sleep(100 * time.Millisecond) {
		if n.process.hasExited() {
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

type process struct {
	cmd    *exec.Cmd
	exited chan struct{}
}

// launch starts a process, which ends with the test at the latest.
func launch(t *testing.T, cmd *exec.Cmd, logPath string) *process {
	log, err := openLog(logPath)
	require.NoError(t, err)
	defer func() { _ = log.Close() }()
	cmd.Stdout, cmd.Stderr = log, log
	require.NoError(t, cmd.Start())
	p := &process{cmd, make(chan struct{})}
	go func() {
		_ = cmd.Wait() // ProcessState has the outcome
		close(p.exited)
	}()
	t.Cleanup(p.kill)
	return p
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may have exited
	<-p.exited
}

func (p *process) hasExited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}
