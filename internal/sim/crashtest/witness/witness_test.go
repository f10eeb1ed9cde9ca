package witness

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

func TestWitnessTellsContradictionsFromRepeats(t *testing.T) {
	c := chaintest.New(4, chaintest.Cheap)
	a, b := c.Value([]byte("a")), c.Value([]byte("b"))
	propose := func(round consensus.Round, v *chain.Value, pqc *consensus.QC) wire.Message {
		return &wire.Proposal{Round: round, Outline: &v.Outline, PQC: pqc}
	}
	endorse := func(member int, round consensus.Round, v *chain.Value) wire.Message {
		ballot := consensus.Ballot{Kind: consensus.Endorse, Level: 1, Round: round, Value: v.Hash()}
		return &wire.Votes{List: []*consensus.Vote{c.Vote(member, ballot)}}
	}
	decide := func(round consensus.Round, v *chain.Value) wire.Message {
		return &wire.Certificate{QC: c.Certify(consensus.Endorse, round, v)}
	}
	for name, test := range map[string]struct {
		first, second wire.Message
		want          error
	}{
		"a repeat":                 {endorse(0, 1, a), endorse(0, 1, a), nil},
		"another member":           {endorse(0, 1, a), endorse(1, 1, b), nil},
		"another round":            {endorse(0, 1, a), endorse(0, 2, b), nil},
		"one value in two rounds":  {decide(1, a), decide(2, a), nil},
		"two votes":                {endorse(0, 1, a), endorse(0, 1, b), ErrSignedTwice},
		"a vote in a certificate":  {endorse(0, 1, a), decide(1, b), ErrSignedTwice},
		"two proposals":            {propose(1, a, nil), propose(1, b, nil), ErrSignedTwice},
		"two grounds for a value":  {propose(2, a, nil), propose(2, a, c.Certify(consensus.Preendorse, 1, a)), ErrSignedTwice},
		"two values in two rounds": {decide(1, a), decide(2, b), ErrDecidedTwice},
	} {
		w := New()
		require.NoError(t, w.Hear(test.first), name)
		require.ErrorIs(t, w.Hear(test.second), test.want, name)
	}
}
