package chain_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

// history is a chain whose committee never changes.
type history struct {
	*chaintest.Chain
	times     map[consensus.Level]consensus.Time
	convicted []sig.Address
}

func (h history) Committee(consensus.Level) (*chain.Committee, error) { return h.State.Stake, nil }

func (h history) Time(level consensus.Level) (consensus.Time, bool, error) {
	if t, ok := h.times[level]; ok {
		return t, true, nil
	}
	return 0, false, errors.New("unknown level")
}

func (h history) Convicted(_ consensus.Level, a sig.Address) (bool, error) {
	return slices.Contains(h.convicted, a), nil
}

func TestEvidenceRules(t *testing.T) {
	c := chaintest.New(4, func(g *chain.Genesis) {
		g.Params.Evidence.MaxAgeNumBlocks, g.Params.Evidence.MaxAgeDuration = 2, time.Nanosecond
	})
	h := history{Chain: c, times: map[consensus.Level]consensus.Time{1: c.Grow().Value.Time()}}
	check := func(list ...*chain.Evidence) error { return c.State.CheckEvidence(list, h) }
	good := c.Evidence(0)
	require.NoError(t, check(good, c.Evidence(1)))
	require.ErrorIs(t, check(good, good), chain.ErrEvidenceRecorded)
	for name, spoil := range map[string]func(*chain.Evidence){
		"one vote":         func(e *chain.Evidence) { e.B = e.A },
		"swapped votes":    func(e *chain.Evidence) { e.A, e.B = e.B, e.A },
		"two members":      func(e *chain.Evidence) { e.B = c.Evidence(1).B },
		"a forged vote":    func(e *chain.Evidence) { e.B.Signature = e.A.Signature },
		"another offender": func(e *chain.Evidence) { e.Offender = c.Evidence(1).Offender },
		"more power":       func(e *chain.Evidence) { e.Power++ },
		"another time":     func(e *chain.Evidence) { e.Time++ },
	} {
		e := c.Evidence(0)
		spoil(e)
		require.Error(t, check(e), name)
	}
	c.Grow()
	c.Grow()
	require.NoError(t, check(good))
	h.convicted = []sig.Address{good.Offender}
	require.ErrorIs(t, check(good), chain.ErrEvidenceRecorded)
	c.Grow()
	require.ErrorIs(t, check(good), chain.ErrEvidenceExpired)
}
