//go:build releases

package releases

import (
	"crypto/rand"
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

// dropReason is in a node's log once it has cut off a peer as faulty. The metric
// counts only the replica's drops, and not those of the transport or the mempool.
const dropReason = "it broke the protocol"

func testUpgrades(t *testing.T, released, current cluster.Program) {
	for _, program := range []cluster.Program{released, current} {
		code, err := os.ReadFile(string(program))
		require.NoError(t, err)
		require.True(t, strings.Contains(string(code), dropReason), "%s never logs %q, so its drops would go unseen", program, dropReason)
	}
	// One chain is upgraded as the manual says. The other is quick enough to need no setting.
	for _, chain := range []struct {
		keys, votes string
		upgraded    []string
	}{{"ed25519", "broadcast", nil}, {"bls", "collector", []string{"--stretch-from", "1000000"}}} {
		t.Run(chain.keys+"-"+chain.votes, func(t *testing.T) {
			t.Parallel()
			// Without discovery, a node that joins has only the peers that it is given.
			net := released.NewNetwork(t, 4, 0, "--keys", chain.keys, "--votes", chain.votes, "--first-round", "500ms",
				"--discover=false", "--min-block-interval", "30ms", "--log-level", "debug")
			testUpgrade(t, net.Start(), released, current, chain.upgraded)
		})
	}
}

// testUpgrade takes four equal bakers from the release to the current program,
// under load. A quorum is three, so halfway it needs both programs.
func testUpgrade(t *testing.T, net *cluster.Network, released, current cluster.Program, flags []string) {
	bakers := slices.Clone(net.Nodes)
	early, late := bakers[:2], bakers[2:]
	load := cluster.StartLoad(t, bakers...)
	bakers[0].WaitLevel(20)

	for _, baker := range early {
		upgrade(t, baker, current, bakers, flags)
	}
	waitForProposal(t, early)
	waitForProposal(t, late)
	join(t, net.Add(), current, late, bakers, flags)
	join(t, net.Add(), released, early, bakers, nil)
	for _, baker := range late {
		upgrade(t, baker, current, bakers, flags)
	}

	acknowledged := load.Stop()
	for _, baker := range bakers {
		baker.RequireWrites(acknowledged)
		requireNoDrops(t, baker)
	}
}

// upgrade restarts a baker on its home with another program. While it is down the
// chain must go on, which takes the votes of all the other three.
func upgrade(t *testing.T, baker *cluster.Node, program cluster.Program, bakers []*cluster.Node, flags []string) {
	stop(t, baker)
	commitThroughEach(t, slices.DeleteFunc(slices.Clone(bakers), func(n *cluster.Node) bool { return n == baker }))
	baker.Program = program
	baker.Start(flags...)
	commitThroughEach(t, bakers)
	requireSameChain(t, bakers)
}

// join has a new observer sync from some of the bakers, then find the rest through
// them, and stops it.
func join(t *testing.T, node *cluster.Node, program cluster.Program, peers, bakers []*cluster.Node, flags []string) {
	args := []string{"init", "--home", node.Home, "--genesis", peers[0].URL(),
		"--p2p-listen", node.P2P, "--rpc-listen", node.RPC, "--log-level", "debug"}
	args = append(args, flags...)
	for _, peer := range peers {
		args = append(args, "--peer", identify(t, peer).Peer)
	}
	program.Run(t, args...)
	node.Program = program
	node.Start("--discover=false")
	node.WaitLevel(peers[0].Level())
	// An observer never proposes, so its transaction must cross to the other program.
	commitThroughEach(t, []*cluster.Node{node, peers[0]})
	requireSameChain(t, append([]*cluster.Node{node}, bakers...))
	require.Equal(t, len(peers), peerCount(t, node))
	stop(t, node)

	node.Start("--discover=true")
	cluster.WaitFor(t, node.Home+" to discover every baker", func() bool { return peerCount(t, node) == len(bakers) })
	stop(t, node)
}

// commitThroughEach sends a transaction to each node, and reads it from all.
func commitThroughEach(t *testing.T, nodes []*cluster.Node) {
	written := map[string]int64{}
	for _, node := range nodes {
		key := rand.Text()
		written[key] = node.Commit(key + "=" + key)
	}
	for _, node := range nodes {
		node.RequireWrites(written)
	}
}

// waitForProposal waits until a new block by one of the bakers is decided.
func waitForProposal(t *testing.T, bakers []*cluster.Node) {
	var addresses []string
	for _, baker := range bakers {
		addresses = append(addresses, identify(t, baker).Baker.Address)
	}
	witness := bakers[0]
	level := witness.Level()
	cluster.WaitFor(t, "a block by one of "+strings.Join(addresses, ", "), func() bool {
		level++
		witness.WaitLevel(level)
		result, err := witness.Client.Header(t.Context(), &level)
		require.NoError(t, err)
		return slices.Contains(addresses, result.Header.ProposerAddress.String())
	})
}

// requireSameChain compares every block's hash and header, which holds the application's hash.
func requireSameChain(t *testing.T, nodes []*cluster.Node) {
	const page = 20 // the most that one call returns
	last := nodes[0].Level()
	require.Positive(t, last)
	for _, node := range nodes[1:] {
		node.WaitLevel(last)
		for from := int64(1); from <= last; from += page {
			to := min(from+page-1, last)
			want, err := nodes[0].Client.BlockchainInfo(t.Context(), from, to)
			require.NoError(t, err)
			got, err := node.Client.BlockchainInfo(t.Context(), from, to)
			require.NoError(t, err)
			require.Len(t, got.BlockMetas, int(to-from+1))
			require.Equal(t, want.BlockMetas, got.BlockMetas, "%s and %s differ", nodes[0].Home, node.Home)
		}
	}
}

// stop first checks the node's counters, which a restart resets.
func stop(t *testing.T, node *cluster.Node) {
	requireNoDrops(t, node)
	node.Stop()
}

func requireNoDrops(t *testing.T, node *cluster.Node) {
	for line := range strings.Lines(node.Log()) {
		require.NotContains(t, line, dropReason, "%s dropped a peer", node.Home)
	}
	families := scrape(t, node)
	for _, name := range []string{"tenderbake_p2p_dropped_peers_total", "tenderbake_consensus_equivocations_total"} {
		require.Contains(t, families, name)
		require.Zero(t, families[name].GetMetric()[0].GetCounter().GetValue(), "%s of %s", name, node.Home)
	}
}

func peerCount(t *testing.T, node *cluster.Node) int {
	info, err := node.Client.NetInfo(t.Context())
	require.NoError(t, err)
	return info.NPeers
}

// identity is what "keys show" says of a home.
type identity struct {
	Peer  string // id@host:port
	Baker struct{ Address string }
}

func identify(t *testing.T, node *cluster.Node) (id identity) {
	require.NoError(t, json.Unmarshal([]byte(node.Program.Run(t, "keys", "show", "--home", node.Home, "--json")), &id))
	return id
}
