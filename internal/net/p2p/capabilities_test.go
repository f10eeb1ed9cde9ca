package p2p

import (
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/tenderbake-go/tenderbake/internal/net/p2p/pb"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

func TestPeersLearnEachOthersCapabilities(t *testing.T) {
	t.Parallel()
	// The first release leaves the field out, which is how the empty set is encoded.
	for name, theirs := range map[string]peer.Capabilities{"released": 0, "same": peer.Supported, "newer": peer.Supported | 1<<63} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a, b := newNode(t, Config{}).start(), newNode(t, Config{})
			b.cfg.Hello.Capabilities = theirs
			awaitTalk(a, b.knows(a.Address()).start())
			require.Equal(t, theirs, a.helloOf(b.id()).Capabilities)
			require.Equal(t, peer.Supported, b.helloOf(a.id()).Capabilities)
		})
	}
}

func TestAnUnknownControlMessageIsSkipped(t *testing.T) {
	t.Parallel()
	const unknownField = 99
	p := stranger(patient(t).start())
	newer := protowire.AppendString(protowire.AppendTag(nil, unknownField, protowire.BytesType), "news")
	require.NoError(t, p.announce(control, uint32(len(newer)), newer))

	require.NoError(t, writeMessage(p.lanes[control], &pb.Control{Ask: true}))
	require.NoError(t, readMessage(p.lanes[control], &pb.Control{}), "the next question is answered")
}

// A lane added to peer.Lanes would move the control stream, and cut off older peers.
func TestStreamsKeepTheirNumbers(t *testing.T) {
	t.Parallel()
	p := stranger(patient(t).start())
	numbers := map[peer.Lane]uint32{}
	for lane := range streams {
		numbers[lane] = p.lanes[lane].StreamID()
	}
	require.Equal(t, map[peer.Lane]uint32{peer.Consensus: 1, peer.Bulk: 3, peer.Txs: 5, control: 7}, numbers)
}
