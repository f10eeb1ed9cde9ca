// Package committees tests committees that change, and nodes that join, catch up
// and leave, on real processes.
package committees

import (
	"crypto/rand"
	"encoding/json"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
)

func TestMain(m *testing.M) { cluster.Main(m) }

// longRounds keeps a busy machine from costing a round. Transactions then drive the chain.
const longRounds = "--first-round=20s"

func homeOf(t testing.TB, node *cluster.Node) *home.Home {
	t.Helper()
	h, err := home.Load(node.Home, nil)
	require.NoError(t, err)
	return h
}

func bakerOf(t testing.TB, node *cluster.Node) string {
	t.Helper()
	return sig.AddressOf(homeOf(t, node).BakerKey.Public().Bytes()).String()
}

func bakersOf(t testing.TB, nodes ...*cluster.Node) (bakers []string) {
	t.Helper()
	for _, node := range nodes {
		bakers = append(bakers, bakerOf(t, node))
	}
	return bakers
}

func genesisFile(node *cluster.Node) string {
	return filepath.Join(node.Home, "config", "genesis.json")
}

// runJSON runs a command with --json, and returns its result.
func runJSON[R any](t testing.TB, args ...string) (result R) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(cluster.Run(t, append(args, "--json")...)), &result))
	return result
}

// committeeAt returns the power of each member, by address.
func committeeAt(t testing.TB, node *cluster.Node, level int64) map[string]int64 {
	t.Helper()
	committee := runJSON[struct {
		Members []struct {
			Address string
			Power   int64 `json:"voting_power,string"`
		}
	}](t, "committee", "--node", node.RPC, "--level", strconv.FormatInt(level, 10))
	powers := map[string]int64{}
	for _, m := range committee.Members {
		powers[m.Address] = m.Power
	}
	return powers
}

// join makes a home that knows the chain's genesis from a node, and that node alone.
func join(t testing.TB, net *cluster.Network, through *cluster.Node, flags ...string) *cluster.Node {
	t.Helper()
	node := net.Add()
	cluster.Run(t, append([]string{
		"init", "--home", node.Home, "--genesis", through.URL(), "--peer", through.P2P, "--p2p-listen", node.P2P, "--rpc-listen", node.RPC,
	}, flags...)...)
	return node
}

// commitOne returns the level of a new transaction. It outlasts the node's own wait for one.
func commitOne(t testing.TB, node *cluster.Node) (level int64) {
	t.Helper()
	cluster.WaitFor(t, node.Home+" to commit a transaction", func() bool {
		result, err := node.Client.BroadcastTxCommit(t.Context(), []byte("drive="+rand.Text()))
		if err != nil {
			require.ErrorContains(t, err, "timed out")
			return false
		}
		level = result.Height
		return true
	})
	require.Positive(t, level)
	return level
}

// driveTo commits transactions until the chain has reached a level.
func driveTo(t testing.TB, node *cluster.Node, level int64) {
	t.Helper()
	for at := node.Level(); at < level; {
		at = commitOne(t, node)
	}
}

// endorsers returns the members in a level's certificate, and its round.
func endorsers(t testing.TB, node *cluster.Node, level int64) (bakers []string, round int32) {
	t.Helper()
	result, err := node.Client.Commit(t.Context(), &level)
	require.NoError(t, err)
	for _, signature := range result.Commit.Signatures {
		if len(signature.ValidatorAddress) > 0 {
			bakers = append(bakers, signature.ValidatorAddress.String())
		}
	}
	return bakers, result.Commit.Round + 1
}

func requireFirstRounds(t testing.TB, node *cluster.Node, from, to int64) {
	t.Helper()
	for level := from; level <= to; level++ {
		_, round := endorsers(t, node, level)
		require.EqualValues(t, 1, round, "the round of level %d", level)
	}
}

func requireSameBlock(t testing.TB, level int64, nodes ...*cluster.Node) {
	t.Helper()
	hashes := map[string]bool{}
	for _, node := range nodes {
		node.WaitLevel(level)
		result, err := node.Client.Header(t.Context(), &level)
		require.NoError(t, err)
		hashes[result.Header.Hash().String()] = true
	}
	require.Len(t, hashes, 1, "the nodes' hashes of level %d", level)
}

func peerCount(t testing.TB, node *cluster.Node) int {
	t.Helper()
	info, err := node.Client.NetInfo(t.Context())
	require.NoError(t, err)
	return info.NPeers
}

// waitMesh waits until each of the nodes has a link to every other.
func waitMesh(t testing.TB, nodes ...*cluster.Node) {
	t.Helper()
	for _, node := range nodes {
		cluster.WaitFor(t, node.Home+" to link to all", func() bool { return peerCount(t, node) == len(nodes)-1 })
	}
}

type verdict struct {
	OK       bool
	Last     int64 `json:"last_level"`
	Changes  int   `json:"committee_changes"`
	Anchor   string
	LastHash string `json:"last_hash"`
}

// verifyBothWays checks a node's chain over RPC, stops it, and checks its home.
func verifyBothWays(t testing.TB, node *cluster.Node) (remote, local verdict) {
	t.Helper()
	level := node.Level()
	remote = runJSON[verdict](t, "verify", "--node", node.RPC, "--genesis", genesisFile(node))
	node.Stop()
	local = runJSON[verdict](t, "verify", "--home", node.Home)
	for _, v := range []verdict{remote, local} {
		require.True(t, v.OK)
		require.GreaterOrEqual(t, v.Last, level)
		require.Equal(t, "genesis", v.Anchor)
	}
	return remote, local
}
