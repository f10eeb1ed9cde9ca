package p2p

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

type countedStream struct{ writes atomic.Int64 }

func (c *countedStream) Write(p []byte) (int, error) { c.writes.Add(1); return len(p), nil }
func (*countedStream) CloseWrite() error             { return nil }

func TestTransactionsGatherOnlyWhileNothingWaitsForThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, stream := &link{host: &Host{}, PeerInfo: PeerInfo{Configured: true}}, &countedStream{}
		l.prepare()
		defer l.close(context.Canceled)
		go func() { _ = l.out[peer.Txs].pump(l.ctx, stream) }()
		send := func(lane peer.Lane, size int) { require.True(t, l.send(lane, make([]byte, size))) }
		writes := func() int {
			synctest.Wait()
			return int(stream.writes.Swap(0))
		}
		gather := func() {
			for range 3 {
				send(peer.Txs, 100)
				require.Zero(t, writes())
			}
		}

		send(peer.Txs, 100)
		require.Equal(t, 1, writes(), "on a quiet link")
		gather()
		time.Sleep(gatherTime)
		require.Equal(t, 1, writes(), "after the longest wait")
		gather()
		send(peer.Consensus, 100)
		require.Equal(t, 1, writes(), "along with a vote")
		send(peer.Consensus, 100)
		send(peer.Txs, 100)
		require.Equal(t, 1, writes(), "the first after a vote")
		gather()
		for range 4 {
			require.Zero(t, writes())
			l.heardConsensus()
		}
		require.Equal(t, 1, writes(), "on a node that only listens")
		gather()
		send(peer.Txs, gatherBytes)
		require.Positive(t, writes(), "once there are enough")
	})
}
