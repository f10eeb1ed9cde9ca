package p2p

import (
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

func TestProgressShowsAnUnfinishedFrameAndOneThatWaitsForMemory(t *testing.T) {
	t.Parallel()
	n := newNode(t, Config{Limits: Limits{frameGrace: time.Hour, tick: time.Hour}}).start()
	first, second := stranger(n), stranger(n)
	size := uint32(limitsOf[peer.Bulk].strangersRead)
	require.NoError(t, first.announce(peer.Bulk, size, make([]byte, 2*readBuffer)))
	eventually(t, "the bytes are counted", func() bool {
		return n.BulkProgress(first.id) == peer.Progress{Arrived: headerSize + 2*readBuffer}
	})
	require.Empty(t, n.received(peer.Bulk))

	require.NoError(t, second.announce(peer.Bulk, size, nil))
	eventually(t, "the second frame waits", func() bool { return n.BulkProgress(second.id).Paused })
	require.NoError(t, first.socket.Close())
	eventually(t, "it is read", func() bool { return n.BulkProgress(second.id) == peer.Progress{Arrived: headerSize} })
}

func TestProgressShowsWhatAPeerHasYetToTake(t *testing.T) {
	t.Parallel()
	n := newNode(t, Config{Limits: Limits{tick: time.Hour}}).start()
	p, frame := stranger(n), make([]byte, 4*mib)
	require.True(t, n.Send(p.id, peer.Bulk, frame))
	require.GreaterOrEqual(t, n.BulkProgress(p.id).Unsent, len(frame))
	_, err := io.CopyN(io.Discard, p.lanes[peer.Bulk], int64(headerSize+len(frame)))
	require.NoError(t, err)
	eventually(t, "nothing is left", func() bool { return n.BulkProgress(p.id).Unsent == 0 })
}
