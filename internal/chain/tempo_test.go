package chain_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
)

func TestTheFirstRoundFollowsTheGapsBetweenBlocks(t *testing.T) {
	ms := func(count int, gaps ...time.Duration) (all []time.Duration) {
		for _, gap := range slices.Repeat(gaps, count) {
			all = append(all, gap*time.Millisecond)
		}
		return all
	}
	for name, c := range map[string]struct {
		gaps []time.Duration
		want time.Duration
	}{
		"quick":                       {ms(20, 5), 1000},
		"idle":                        {ms(20, 1000), 1000},
		"just within 4/3":             {ms(20, 1333), 1000},
		"slow":                        {ms(20, 2000), 3000},
		"five slow levels":            {ms(5, 2000), 1000},
		"a dead proposer in three":    {ms(9, 1000, 1000, 2000), 1000},
		"one outage":                  {slices.Concat(ms(9, 1000), ms(1, 3_600_000), ms(3, 1000)), 1000},
		"a third as slow as they can": {ms(9, 5000, 5000, 50_000), 7500},
		"uneven":                      {ms(9, 1500, 2000, 3000), 3750},
		"three restarts that each stop the chain": {ms(9, 1000, 1000, 3500), 1000},
		"half fail two rounds":                    {ms(9, 1000, 3500), 1500},
		"very slow":                               {ms(9, 100_000), 60_000},
		"just quick enough once stretched":        {slices.Concat(ms(9, 3500), ms(250, 1100)), 1650},
		"and the stretch has been forgotten":      {slices.Concat(ms(9, 3500), ms(chain.TempoLevels, 1100)), 1000},
		"never shorter than the chain's own one":  {slices.Concat(ms(9, 3500), ms(9, 5)), 1000},
	} {
		state := *chaintest.New(1, chaintest.Cheap).State
		for _, gap := range c.gaps {
			state.Level++
			state.Tempo = state.Tempo.After(state.Genesis.Protocol, state.Level, gap)
		}
		require.Equal(t, c.want*time.Millisecond, state.FirstRound(), name)
		require.Equal(t, state.FirstRound(), state.Synchronizer().Durations().Of(1), name)

		state.Genesis.StretchFrom = state.Level + 2
		require.Equal(t, state.Genesis.Synchronizer(), state.Synchronizer(), name)
	}
}

func TestNodesWithDifferentBenchesAgreeOnEveryEleventhProposer(t *testing.T) {
	state := *chaintest.New(4, chaintest.Cheap).State
	plain := state.Roster(1)
	state.Benches[0] = chain.Bench{{Address: plain.Members()[plain.Proposer(1)].Address, Until: consensus.Never}}
	agreed := func() (rounds []consensus.Round) {
		for round, benched := consensus.Round(1), state.Roster(1); round < 40; round++ {
			if benched.Proposer(round) == plain.Proposer(round) {
				rounds = append(rounds, round)
			}
		}
		return rounds
	}
	require.Equal(t, []consensus.Round{11, 22, 33}, agreed())
	state.Genesis.StretchFrom = 2
	require.Empty(t, agreed(), "the first release has no such rounds")
}
