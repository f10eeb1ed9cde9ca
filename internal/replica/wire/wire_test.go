package wire

import (
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
)

func samples() []Message {
	c := chaintest.New(4)
	first := c.Grow([]byte("a=1"))
	value := c.Value([]byte("b"), []byte("c"), []byte("d"))
	return []Message{
		&Status{consensus.Status{Level: 5, Round: 2, HeadRound: 3, EndorsableRound: 1}, 2, 99, []uint64{1, 2}, true, 2},
		&Proposal{
			Round: 2, PQC: c.Certify(consensus.Preendorse, 1, value), Signature: []byte{1}, Outline: &value.Outline,
			Named: consensus.Bitset{0b101}, IDs: []uint64{7, 8}, Txs: [][]byte{[]byte("c")}, Tree: true,
		},
		&Votes{List: []*consensus.Vote{c.Vote(0, first.QC.Ballot), c.Vote(3, first.QC.Ballot)}},
		&Certificate{first.QC, true},
		&ValueRequest{2, value.Hash()},
		&Value{value.Encode()},
		&ChainRequest{1, 10},
		&Chain{1, [][]byte{first.Value.Encode()}, first.QC},
		&Evidence{c.Evidence(1)},
	}
}

func TestEveryMessageSurvivesEncoding(t *testing.T) {
	for _, message := range samples() {
		decoded, err := Decode(Encode(message))
		require.NoError(t, err)
		if p, ok := message.(*Proposal); ok {
			require.Equal(t, p.Outline.Hash(), decoded.(*Proposal).Outline.Hash())
			p.Outline = decoded.(*Proposal).Outline // empty and nil fields differ
		}
		require.Equal(t, message, decoded)
	}
}

func TestExpandKeepsTheOrder(t *testing.T) {
	txs, ids := samples()[1].(*Proposal).Expand()
	require.Equal(t, [][]byte{nil, []byte("c"), nil}, txs.List)
	require.Equal(t, []uint64{7, 0, 8}, ids)
}

func TestMalformedMessagesAreRefused(t *testing.T) {
	spoilt := func(i int, spoil func(Message)) Message {
		message := samples()[i]
		spoil(message)
		return message
	}
	for want, message := range map[string]Message{
		"out of range":             &Status{},
		"up to 2048":               spoilt(0, func(m Message) { m.(*Status).Links = make([]uint64, MaxLinks+1) }),
		"bitfield":                 spoilt(1, func(m Message) { m.(*Proposal).Named = consensus.Bitset{0b1001} }),
		"in an earlier round":      spoilt(1, func(m Message) { m.(*Proposal).Round = 1 }),
		"do not go with":           spoilt(2, func(m Message) { m.(*Votes).List[0].Signature = []byte{1} }),
		"unknown kind of vote":     spoilt(3, func(m Message) { m.(*Certificate).QC.Kind = consensus.Propose }),
		"an empty certificate":     &Certificate{},
		"end with its certificate": spoilt(7, func(m Message) { m.(*Chain).QC = nil }),
		"more than 256":            spoilt(7, func(m Message) { m.(*Chain).Values = make([][]byte, MaxChain+1) }),
	} {
		_, err := Decode(Encode(message))
		require.ErrorContains(t, err, want)
	}
	_, err := Decode(nil)
	require.ErrorContains(t, err, "holds no message")
}

func TestAPaddedChainIsRefused(t *testing.T) {
	const unknownField = 99
	frame := protowire.AppendTag(Encode(samples()[7]), unknownField, protowire.BytesType)
	_, err := Decode(protowire.AppendBytes(frame, make([]byte, maxEnvelope)))
	require.ErrorContains(t, err, "padded")
}

func FuzzDecode(f *testing.F) {
	for _, message := range samples() {
		f.Add(Encode(message))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		message, err := Decode(frame)
		if err != nil {
			return
		}
		if p, ok := message.(*Proposal); ok {
			p.Expand()
		}
		again, err := Decode(Encode(message))
		require.NoError(t, err)
		require.Equal(t, Encode(message), Encode(again))
	})
}
