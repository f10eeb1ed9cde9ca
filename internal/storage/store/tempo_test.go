package store

import (
	"math/rand/v2"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

// slowThenQuick grows a chain whose rounds stretch, stay so for as long as the tempo
// remembers, and go back. No two gaps are alike.
func slowThenQuick(t *testing.T) (*chaintest.Chain, []chaintest.Level) {
	const slowFrom, slowUntil = 20, 35
	c, random := chaintest.New(4, chaintest.Cheap), rand.New(rand.NewPCG(1, 2))
	first := c.Genesis.Protocol.FirstRound
	levels := make([]chaintest.Level, slowUntil+chain.TempoLevels+20)
	for i := range levels {
		gap := 1 + time.Duration(random.Int64N(int64(first)))
		if slowFrom <= i && i < slowUntil {
			gap += 2 * first
		}
		draft := c.Draft()
		draft.Time = c.State.Time.Add(gap)
		v, err := c.State.NewValue(draft)
		require.NoError(t, err)
		levels[i] = c.Apply(v, &abci.ResponseFinalizeBlock{})
	}
	require.Greater(t, levels[slowUntil].Next.FirstRound(), first)
	require.Zero(t, c.State.Tempo)
	return c, levels
}

// saveWithoutTempo stores a level as the first release did.
func saveWithoutTempo(s *Store, l chaintest.Level) error {
	next := *l.Next
	next.Tempo, l.Next = chain.Tempo{}, &next
	return save(s, l)
}

func requireTempo(t *testing.T, s *Store, want *chain.State) {
	t.Helper()
	got, err := s.State(s.Executed())
	require.NoError(t, err)
	require.Equal(t, want.Level, got.Level)
	require.Equal(t, want.Tempo, got.Tempo, "level %d", want.Level)
}

var releases = map[string]func(*Store, chaintest.Level) error{"this release": save, "the first release": saveWithoutTempo}

func TestARestartAtAnyLevelFindsTheTempoOfANodeThatNeverStopped(t *testing.T) {
	c, levels := slowThenQuick(t)
	for name, save := range releases {
		t.Run(name, func(t *testing.T) {
			d := disk.NewMemory()
			s := open(t, d, c)
			for _, l := range levels {
				require.NoError(t, save(s, l))
				requireTempo(t, open(t, d, c), l.Next)
			}
		})
	}
}

func TestTheTempoOutlivesThePruningOfTheLevelsThatSetIt(t *testing.T) {
	c, levels := slowThenQuick(t)
	d := disk.NewMemory()
	s := open(t, d, c)
	for _, l := range levels {
		require.NoError(t, save(s, l))
		require.NoError(t, s.Prune(l.Next.Level))
		require.NoError(t, s.Sync())
		s = open(t, d, c)
		requireTempo(t, s, l.Next)
	}
	require.Greater(t, s.head.swept, c.State.Level-sweepLevels, "the records are deleted, not only hidden")
}

func TestARollbackRestoresTheTempoOfTheLevelBefore(t *testing.T) {
	c, levels := slowThenQuick(t)
	for name, save := range releases {
		t.Run(name, func(t *testing.T) {
			d := disk.NewMemory()
			s := open(t, d, c)
			for _, l := range levels[:40] {
				require.NoError(t, save(s, l))
				s = open(t, d, c)
				require.NoError(t, s.Rollback())
				requireTempo(t, s, l.Previous)
				requireTempo(t, open(t, d, c), l.Previous)
				_, err := d.Get(tableLevels.key(l.Next.Level, partTempo))
				require.ErrorIs(t, err, ErrNotFound)
				require.NoError(t, save(s, l))
			}
		})
	}
}
