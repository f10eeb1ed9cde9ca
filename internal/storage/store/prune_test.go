package store

import (
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

func TestPruningKeepsWhatEvidenceNeedsAndThenLevelsOff(t *testing.T) {
	const age, period = 200, 3 * sweepLevels
	c := chaintest.New(5, chaintest.Cheap, func(g *chain.Genesis) {
		g.Params.Evidence.MaxAgeNumBlocks, g.Params.Evidence.MaxAgeDuration = age, time.Second
	})
	d := disk.NewMemory()
	s := open(t, d, c)
	var fresh, recorded []*chain.Evidence
	var sizes []int
	for range 6 {
		levels := eventful(c, period)
		for _, l := range levels {
			require.NoError(t, save(s, l))
			require.NoError(t, s.Prune(l.Next.Level-4))
			recorded = append(recorded, l.Value.Evidence...)
		}
		require.NoError(t, s.Sync())
		s = open(t, d, c)
		require.Equal(t, c.State.Level-4, s.Base())
		requireLevel(t, s, levels[period-5])
		_, err := s.Value(s.Base() - 1)
		require.ErrorIs(t, err, ErrPruned)

		for list, want := range map[*[]*chain.Evidence]error{&fresh: nil, &recorded: chain.ErrEvidenceRecorded} {
			for _, e := range *list {
				if c.State.Level-e.Level() <= age {
					require.ErrorIs(t, c.State.CheckEvidence([]*chain.Evidence{e}, s), want)
				}
			}
		}
		fresh = append(fresh, c.Evidence(2))
		_, size := dump(t, d)
		sizes = append(sizes, size)
	}
	require.InEpsilon(t, sizes[2], sizes[5], 0.02)
	_, err := s.Committee(fresh[0].Level())
	require.ErrorIs(t, err, ErrPruned)
}

func TestADecisionAheadOfExecutionDoesNotConvictYet(t *testing.T) {
	c := chaintest.New(4, chaintest.Cheap)
	s := open(t, disk.NewMemory(), c)
	require.NoError(t, save(s, c.Grow()))
	draft := c.Draft()
	draft.Evidence = []*chain.Evidence{c.Evidence(0)}
	v, err := c.State.NewValue(draft)
	require.NoError(t, err)
	l := c.Apply(v, &abci.ResponseFinalizeBlock{})
	s.SaveDecision(l.Value, l.QC)
	require.NoError(t, s.Sync())
	require.NoError(t, l.Previous.CheckEvidence(v.Evidence, s))
	require.NoError(t, save(s, l))
	require.ErrorIs(t, l.Next.CheckEvidence(v.Evidence, s), chain.ErrEvidenceRecorded)
}
