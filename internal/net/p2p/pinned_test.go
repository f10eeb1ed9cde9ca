package p2p

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/tenderbake-go/tenderbake/internal/chain/packed"
	"github.com/tenderbake-go/tenderbake/internal/net/p2p/pb"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/testkit/pinned"
)

type schemaMessage interface {
	message
	proto.Message
}

func TestPinnedMessages(t *testing.T) {
	records := []record{
		{Address: Address{ID: peer.ID{1, 2, 3}, HostPort: "192.0.2.1:26656"}, baker: [20]byte{4, 5, 6}},
		{Address: Address{ID: peer.ID{7, 8, 9}, HostPort: "node.example:26666"}, baker: [20]byte{10, 11, 12}},
	}
	list := appendRecord(appendRecord(nil, records[0]), records[1])
	messages := map[string]schemaMessage{
		"hello": &pb.Hello{
			Version: Version, Genesis: bytes.Repeat([]byte{0xAA}, 32), Moniker: "moniker", Baker: bytes.Repeat([]byte{0xBB}, 20),
			Listen: "0.0.0.0:26656", Incarnation: 0x0102030405060708, WantsPeers: true,
		},
		"hello-of-a-newer-version": &pb.Hello{Version: 99},
		"hello-with-capabilities":  &pb.Hello{Version: Version, Capabilities: 0b101},
		"verdict-welcome":          &pb.Verdict{Answer: pb.Verdict_WELCOME},
		"verdict-full":             &pb.Verdict{Answer: pb.Verdict_FULL, Records: list},
		"verdict-banned":           &pb.Verdict{Answer: pb.Verdict_BANNED},
		"verdict-duplicate":        &pb.Verdict{Answer: pb.Verdict_DUPLICATE},
		"control-question":         &pb.Control{Ask: true, Bakers: bytes.Repeat([]byte{0xCC}, 40)},
		"control-answer":           &pb.Control{Records: list},
		"control-heartbeat":        &pb.Control{},
	}
	today := pinned.Pins{"records": list}
	for name, m := range messages {
		var framed bytes.Buffer
		require.NoError(t, writeMessage(&framed, m))
		today[name] = framed.Bytes()
	}
	pins, covered := pinned.Compare(t, "messages", today), pinned.Coverage{}

	for name, m := range messages {
		decoded := m.ProtoReflect().New().Interface().(schemaMessage)
		require.NoError(t, readMessage(bytes.NewReader(pins[name]), decoded), name)
		require.True(t, proto.Equal(m, decoded), "%s decodes to %v", name, decoded)
		covered.Add(t, pins[name][headerSize:], m.ProtoReflect().New().Interface())
	}
	decoded, err := decodeRecords(pins["records"])
	require.NoError(t, err)
	require.Equal(t, records, decoded)
	items, err := packed.Split(pins["records"], maxRecords)
	require.NoError(t, err)
	for _, item := range items {
		covered.Add(t, item, &pb.Record{})
	}
	covered.Check(t, new(pb.Hello).ProtoReflect().Descriptor().ParentFile())
}

// A lane is known to the peer only by the number of its yamux stream.
func TestPinnedStreams(t *testing.T) {
	require.Equal(t, []uint32{1, 3, 5, 7}, []uint32{streamID(peer.Consensus), streamID(peer.Bulk), streamID(peer.Txs), streamID(control)})
}
