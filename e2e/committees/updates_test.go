package committees

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
)

func TestCommitteeGrowsShrinksAndIsReplacedInFirstRounds(t *testing.T) {
	t.Parallel()
	for _, delay := range []int64{1, 3} {
		t.Run(fmt.Sprint("delay ", delay), func(t *testing.T) {
			t.Parallel()
			net := cluster.New(t, 1, 4, longRounds, "--committee-delay", strconv.FormatInt(delay, 10))
			n := net.Nodes
			in := func(i int) abci.ValidatorUpdate { return update(t, n[i], home.BakerStake) }
			out := func(i int) abci.ValidatorUpdate { return update(t, n[i], 0) }
			script{5: {in(1)}, 8: {in(2), in(3)}, 11: {out(0)}, 14: {out(1), out(2), out(3), in(0), in(4)}}.start(t, net)
			const last = 24
			driveTo(t, n[2], last)
			requireSameBlock(t, last, n...)

			before := n[:1]
			for _, step := range []struct {
				executed int64
				members  []*cluster.Node
			}{{5, n[:2]}, {8, n[:4]}, {11, n[1:4]}, {14, []*cluster.Node{n[0], n[4]}}} {
				rules := step.executed + 1 + delay
				require.ElementsMatch(t, bakersOf(t, before...), slices.Collect(maps.Keys(committeeAt(t, n[0], rules-1))))
				require.ElementsMatch(t, bakersOf(t, step.members...), slices.Collect(maps.Keys(committeeAt(t, n[0], rules))))
				before = step.members
			}
			requireFirstRounds(t, n[0], 2, last)

			late := join(t, net, n[1])
			late.Start("--app=noop") // it lacks the updates, and must not follow the chain without them
			require.Equal(t, 1, late.WaitExit())
			require.Contains(t, late.Log(), "committee")

			remote, local := verifyBothWays(t, n[1])
			require.Equal(t, 4, remote.Changes)
			require.Equal(t, 4, local.Changes)
		})
	}
}

func TestRemovingTheNextProposerCostsNoRound(t *testing.T) {
	t.Parallel()
	net := cluster.New(t, 4, 0, longRounds)
	g := homeOf(t, net.Nodes[0]).Genesis
	firstProposer := func(c *chain.Committee, level consensus.Level) *cluster.Node {
		member := c.Members()[chain.NewRoster(c, g.ChainID, level, nil).Proposer(1)]
		return net.Nodes[slices.Index(bakersOf(t, net.Nodes...), member.Address.String())]
	}
	// One is removed just before its last turn, and the other just before the turn that it loses.
	first := firstProposer(g.Stake, 6)
	three, err := g.Stake.Update(g.Scheme, []abci.ValidatorUpdate{update(t, first, 0)})
	require.NoError(t, err)
	second := firstProposer(three, 12)
	script{5: {update(t, first, 0)}, 10: {update(t, second, 0)}}.start(t, net)
	rest := slices.DeleteFunc(slices.Clone(net.Nodes), func(n *cluster.Node) bool { return n == first || n == second })

	driveTo(t, rest[0], 12)
	first.Stop()
	second.Stop()
	driveTo(t, rest[0], 20)
	requireSameBlock(t, 20, rest...)
	requireFirstRounds(t, rest[0], 2, 20)
	author := func(level int64) string {
		result, err := rest[0].Client.Header(t.Context(), &level)
		require.NoError(t, err)
		return result.Header.ProposerAddress.String()
	}
	require.Equal(t, bakerOf(t, first), author(6))
	require.Contains(t, bakersOf(t, rest...), author(12))
}

func TestWrongUpdateStopsEveryNodeAtOneLevel(t *testing.T) {
	t.Parallel()
	type fault struct {
		updates []abci.ValidatorUpdate
		says    string
	}
	for name, makeFault := range map[string]func(n []*cluster.Node) fault{
		"unknown member": func(n []*cluster.Node) fault {
			return fault{[]abci.ValidatorUpdate{update(t, n[0], 5), update(t, n[4], 0)}, "update 2 of 2: it removes " + bakerOf(t, n[4])}
		},
		"named twice": func(n []*cluster.Node) fault {
			return fault{[]abci.ValidatorUpdate{update(t, n[1], 5), update(t, n[1], 6)}, "update 2 of 2: member " + bakerOf(t, n[1]) + " is named twice"}
		},
		"empty committee": func(n []*cluster.Node) fault {
			return fault{[]abci.ValidatorUpdate{update(t, n[0], 0), update(t, n[1], 0), update(t, n[2], 0), update(t, n[3], 0)}, "would be empty"}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			net := cluster.New(t, 4, 1, longRounds)
			const level = 8
			wrong := makeFault(net.Nodes)
			script{level: wrong.updates}.start(t, net)
			cluster.StartLoad(t, net.Nodes[0])
			hashes := map[string]bool{}
			for _, node := range net.Nodes {
				require.Equal(t, 1, node.WaitExit())
				require.Contains(t, node.Log(), fmt.Sprintf("executing level %d:", level))
				require.Contains(t, node.Log(), wrong.says)
				v := runJSON[verdict](t, "verify", "--home", node.Home)
				require.EqualValues(t, level, v.Last)
				hashes[v.LastHash] = true
			}
			require.Len(t, hashes, 1)

			// With the application mended, the same stores go on.
			for _, node := range net.Nodes {
				node.Launch("--app=noop", "--app-restarted")
			}
			net.Nodes[4].WaitLevel(level + 3)
		})
	}
}
