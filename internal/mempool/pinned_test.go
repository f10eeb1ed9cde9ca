package mempool

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/mempool/pb"
	"github.com/tenderbake-go/tenderbake/internal/testkit/pinned"
)

func TestPinnedFrames(t *testing.T) {
	other := &origin{id: 0x0102030405060708}
	entries := []*entry{
		{tx: []byte("ours")}, {tx: []byte("another's"), origin: other}, {tx: []byte("theirs too"), origin: other}, {tx: []byte("ours again")},
	}
	statuses := map[string]*pb.Status{
		"status-resend": {Run: 3, Next: 500, Resend: true, MinLevel: 1000},
		"status-full":   {Run: 3, Next: 500, Full: true, MinLevel: 1000},
	}
	today := pinned.Pins{
		"batch": new(encoder).encode(stretch{run: 3, start: 500, end: 507, level: 1000}, entries),
		"probe": encodeBatch(stretch{run: 3, start: 507, end: 507, level: 1000}, nil),
	}
	for name, status := range statuses {
		today[name] = encodeFrame(&pb.Frame{Status: status})
	}

	covered, frames := pinned.Coverage{}, map[string]*pb.Frame{}
	for name, pin := range pinned.Compare(t, "frames", today) {
		var err error
		frames[name], _, err = decodeFrame(pin)
		require.NoError(t, err, name)
		covered.Add(t, pin, &pb.Frame{})
	}
	covered.Check(t, new(pb.Frame).ProtoReflect().Descriptor().ParentFile())

	for name, status := range statuses {
		require.EqualExportedValues(t, &pb.Frame{Status: status}, frames[name], name)
	}
	require.EqualExportedValues(t, &pb.Batch{Run: 3, Start: 507, End: 507, Level: 1000}, frames["probe"].Batch)
	batch := frames["batch"].Batch
	require.EqualExportedValues(t, &pb.Batch{Run: 3, Start: 500, End: 507, Level: 1000, Txs: batch.Txs}, batch)
	txs := unpacker{rest: batch.Txs}
	for i, from := range []uint64{0, other.id, other.id, 0} {
		require.Equal(t, entries[i].tx, txs.next())
		require.Equal(t, from, txs.origin)
	}
	require.Empty(t, txs.rest)
}
