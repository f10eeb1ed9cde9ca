//go:build system && linux

package faults

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	rpc "github.com/cometbft/cometbft/rpc/client/http"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/e2e/internal/netns"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
	"github.com/tenderbake-go/tenderbake/internal/net/p2p"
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
	spy     *cluster.Process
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
		n.clock().Skew(r.t, 0)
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
