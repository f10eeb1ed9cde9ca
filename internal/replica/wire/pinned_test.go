package wire

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire/pb"
	"github.com/tenderbake-go/tenderbake/internal/testkit/pinned"
)

func pinnedMessages(t *testing.T) map[string]Message {
	c := chaintest.New(4, func(g *chain.Genesis) { g.FirstLevel = 1000 })
	first, second := c.Grow([]byte("a=1")), c.Grow([]byte("b=2"))
	value := c.Value([]byte("named"), []byte("carried"), []byte("named too"))
	outline, err := chain.DecodeOutline(value.EncodeOutline()) // as decoded, since empty and nil fields differ
	require.NoError(t, err)
	pQC := c.Certify(consensus.Preendorse, 5, value)
	return map[string]Message{
		"status": &Status{
			Status: consensus.Status{Level: 1002, Round: 7, HeadRound: 3, EndorsableRound: 5},
			Base:   900, Clock: 1_700_000_000_123_456_789, Links: []uint64{0x0102030405060708, 0x1112131415161718}, Rejoin: true,
		},
		"status-with-laggard": &Status{Status: consensus.Status{Level: 1002, Round: 1}, Links: []uint64{1}, LaggardHops: 3},
		"proposal": &Proposal{
			Round: 7, PQC: pQC, Signature: []byte("the proposer's signature"), Outline: outline, Tree: true,
			Named: consensus.Bitset{0b101}, IDs: []uint64{0x2122232425262728, 0x3132333435363738}, Txs: [][]byte{[]byte("carried")},
		},
		"votes":            &Votes{List: []*consensus.Vote{c.Vote(1, pQC.Ballot), c.Vote(3, pQC.Ballot)}, Tree: true},
		"votes-for-all":    &Votes{List: []*consensus.Vote{c.Vote(2, second.QC.Ballot)}},
		"certificate":      &Certificate{QC: pQC, Tree: true},
		"value-request":    &ValueRequest{Level: 1002, Hash: value.Hash()},
		"value":            &Value{Encoded: value.Encode()},
		"chain-request":    &ChainRequest{From: 1000, Count: 17},
		"chain":            &Chain{From: 1000, Values: [][]byte{first.Value.Encode(), second.Value.Encode()}, QC: second.QC},
		"chain-of-nothing": &Chain{From: 1002, Values: [][]byte{}},
		"evidence":         &Evidence{Evidence: c.Evidence(2)},
	}
}

func TestPinnedFrames(t *testing.T) {
	messages, today := pinnedMessages(t), pinned.Pins{}
	for name, message := range messages {
		today[name] = Encode(message)
	}
	covered := pinned.Coverage{}
	for name, pin := range pinned.Compare(t, "frames", today) {
		decoded, err := Decode(pin)
		require.NoError(t, err, name)
		require.Equal(t, messages[name], decoded, name)
		covered.Add(t, pin, &pb.Frame{})
	}
	covered.Check(t, new(pb.Frame).ProtoReflect().Descriptor().ParentFile())
}
