package chaos

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

func play(t *testing.T, o Options) *Run {
	t.Helper()
	r, err := New(o)
	require.NoError(t, err)
	require.NoError(t, r.Play(t.Context()))
	require.Nil(t, r.Violation, "seed %d", o.Seed)
	return r
}

func TestCheapSignaturesTakeAsManyBytesAsRealOnes(t *testing.T) {
	for _, keys := range []string{sig.NameEd25519, sig.NameBLS} {
		if _, err := sig.ByName(keys); err != nil {
			t.Log(err) // BLS needs cgo
			continue
		}
		o := Options{Calm: true, Levels: 3, Keys: keys, Votes: chain.VotesCollector}
		cheap := play(t, o)
		o.RealSignatures = true
		require.Equal(t, cheap.Stats.Traffic, play(t, o).Stats.Traffic, keys)
	}
}

func TestClaimsHoldWithRealSignatures(t *testing.T) {
	for seed := range uint64(6) {
		play(t, Options{Seed: seed, Bakers: 4, Keys: sig.NameEd25519, RealSignatures: true})
	}
}

func TestCommitteesOfEverySizeAreDrawn(t *testing.T) {
	r, sizes := &Run{dice: newDice(1, 1)}, map[int]bool{}
	for range 100_000 {
		sizes[r.drawBakers()] = true
	}
	require.Len(t, sizes, 31)
	require.True(t, sizes[1] && sizes[31])
}
