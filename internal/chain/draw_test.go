package chain_test

import (
	"slices"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
)

func stakes(t *testing.T, powers ...int64) *chain.Committee {
	c := chaintest.New(len(powers))
	var members []chain.Member
	for i, power := range powers {
		members = append(members, chain.NewMember(c.Keys[i].Public(), power))
	}
	committee, err := chain.NewCommittee(c.Genesis.Scheme, members)
	require.NoError(t, err)
	return committee
}

// followsStake is Pearson's chi-squared test for five members, at p = 0.001.
func followsStake(stake *chain.Committee, counts [5]float64) bool {
	var total, statistic float64
	for _, count := range counts {
		total += count
	}
	for i, count := range counts {
		expected := total * float64(stake.Power(i)) / float64(stake.Total())
		statistic += (count - expected) * (count - expected) / expected
	}
	return statistic < 18.47
}

func TestSeatsAndFirstProposalsFollowStake(t *testing.T) {
	for _, unit := range []int64{1, 1 << 52} {
		stake := stakes(t, 50*unit, 30*unit, 12*unit, 7*unit, unit)
		var seats, proposals, proposalsWithSeats [5]float64
		for level := consensus.Level(1); level <= 10_000; level++ {
			proposals[chain.NewRoster(stake, "chain", level, nil).Proposer(1)]++
			committee, err := stake.DrawSeats(7, consensus.Hash{byte(level), byte(level >> 8)}, level)
			require.NoError(t, err)
			require.EqualValues(t, 7, committee.Total())
			for _, member := range committee.Members() {
				seats[stake.Index(member.Address)] += float64(member.Power)
			}
			proposer := committee.Members()[chain.NewRoster(committee, "chain", level, nil).Proposer(1)]
			proposalsWithSeats[stake.Index(proposer.Address)]++
		}
		nearby := stakes(t, 47, 33, 12, 7, 1)
		for _, counts := range [][5]float64{seats, proposals, proposalsWithSeats} {
			require.True(t, followsStake(stake, counts), "%v", counts)
			require.False(t, followsStake(nearby, counts), "the test must be able to fail")
		}
	}
}

func order(r *chain.Roster) (members []int) {
	for round := range r.Size() {
		members = append(members, r.Proposer(consensus.Round(round+1)))
	}
	return members
}

func TestNobodyProposesTwiceInNRounds(t *testing.T) {
	stake := stakes(t, 1000, 9, 9, 5, 2, 1, 1)
	for level := range consensus.Level(200) {
		roster := chain.NewRoster(stake, "chain", level, nil)
		base := order(roster)
		require.Equal(t, []int{0, 1, 2, 3, 4, 5, 6}, slices.Sorted(slices.Values(base)))
		require.Equal(t, base[2], roster.Proposer(7*1000+3))

		bench := chain.Bench{{Address: stake.Members()[base[1]].Address}, {Address: stake.Members()[base[0]].Address}}
		require.Equal(t, slices.Concat(base[2:], base[:2]), order(chain.NewRoster(stake, "chain", level, bench)))
	}
}

// decideIn decides the next level with a value of a round's proposer, and returns
// the members whose turns came before.
func decideIn(t *testing.T, c *chaintest.Chain, round consensus.Round) []int {
	roster, pace := c.State.Roster(c.State.Level+1), c.Genesis.Synchronizer()
	draft := c.Draft()
	draft.Author = roster.Members()[roster.Proposer(round)].Address
	draft.Time = pace.Durations().Start(pace.LevelStart(c.State.Head(c.QC)), round)
	value, err := c.State.NewValue(draft)
	require.NoError(t, err)
	c.Apply(value, &abci.ResponseFinalizeBlock{})
	return order(roster)[:round-1]
}

func benched(c *chaintest.Chain, ahead int) (members []int) {
	for _, entry := range c.State.Benches[ahead-1] {
		members = append(members, c.State.Stake.Index(entry.Address))
	}
	return members
}

func TestMissedTurnBenchesFromTwoLevelsOnUntilItsTimeIsUp(t *testing.T) {
	c := chaintest.New(4)
	missed := decideIn(t, c, 2)
	require.Empty(t, benched(c, 1))
	require.Equal(t, missed, benched(c, 2))
	for range 63 { // 16·n·Δ(1) is 64 s, and a level takes one
		decideIn(t, c, 1)
		require.Equal(t, missed[0], c.State.Roster(c.State.Level+2).Proposer(4))
	}
	decideIn(t, c, 1)
	require.Empty(t, benched(c, 2))
}

func TestLessThanAThirdIsBenched(t *testing.T) {
	c := chaintest.New(7)
	missed := decideIn(t, c, 5)
	require.ElementsMatch(t, missed[:2], benched(c, 2))
	decideIn(t, c, 1)
	newest := decideIn(t, c, 2)[0]
	require.Len(t, benched(c, 2), 2)
	require.Equal(t, newest, benched(c, 2)[1], "the longest benched leave first")

	for _, c := range []*chaintest.Chain{
		chaintest.New(3),
		chaintest.New(4, func(g *chain.Genesis) { g.Protocol.Pace = chain.PaceClock }),
		chaintest.New(4, func(g *chain.Genesis) { g.Protocol.BenchTime = time.Duration(0) }),
	} {
		decideIn(t, c, 2)
		require.Empty(t, benched(c, 2))
	}
}

func TestStakeRulesAfterTheCommitteeDelay(t *testing.T) {
	for delay := 1; delay <= 3; delay++ {
		c := chaintest.New(2, func(g *chain.Genesis) { g.Protocol.CommitteeDelay = delay })
		c.Apply(c.Value(), &abci.ResponseFinalizeBlock{ValidatorUpdates: []abci.ValidatorUpdate{c.Update(c.NewKey(), 5)}})
		require.Same(t, c.Genesis.Stake, c.State.Committee(consensus.Level(1+delay)), "nothing is recomputed")
		require.Equal(t, 3, c.State.Committee(consensus.Level(2+delay)).Size())
	}
}
