package mempool

import (
	"bytes"
	"runtime"
	"slices"
	"testing"
	"weak"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/mempool/pb"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

func TestATransactionReachesEachNodeOnce(t *testing.T) {
	for name, edges := range map[string][][2]int{
		"mesh":             mesh(6),
		"line":             {{0, 1}, {1, 2}, {2, 3}, {3, 4}, {4, 5}},
		"star":             {{0, 1}, {0, 2}, {0, 3}, {0, 4}, {0, 5}},
		"behind observers": append(mesh(3), [2]int{0, 3}, [2]int{1, 4}, [2]int{2, 5}),
	} {
		t.Run(name, func(t *testing.T) {
			const nodes, each = 6, 10
			c := newCluster(t, DefaultConfig(), nodes, edges...)
			for node, p := range c.pools {
				submit(p, numbered(node*each, each, 8)...)
			}
			c.settle()
			received := make([]int, nodes)
			for link, txs := range c.crossed {
				received[link[1]] += txs
			}
			for node, p := range c.pools {
				require.Len(t, p.Pending(-1), nodes*each)
				require.Equal(t, (nodes-1)*each, received[node])
			}
			c.tick()
			c.settle()
			c.tick()
			require.Empty(t, c.flying, "all is acknowledged")
		})
	}
}

func TestPeersShareOneEncodingOfABatch(t *testing.T) {
	c := newCluster(t, DefaultConfig(), 3, mesh(3)...)
	submit(c.pools[0], numbered(0, 100, 256)...)
	require.Len(t, c.flying, 2)
	require.Same(t, &c.flying[0].frame[0], &c.flying[1].frame[0])
	require.Less(t, len(c.flying[0].frame), 100*260)
}

func TestBatchesStayWithinTheirLimits(t *testing.T) {
	c := newCluster(t, DefaultConfig(), 2, mesh(2)...)
	txs := slices.Concat(numbered(0, 10_000, 8), numbered(0, 5, 400_000), numbered(0, 2, c.cfg.MaxTxBytes))
	submit(c.pools[0], txs...)
	for _, p := range c.flying {
		require.Less(t, len(p.frame), c.cfg.MaxTxBytes+64)
	}
	c.settle()
	require.Equal(t, txs, c.pools[1].Pending(-1))
}

// Node 3 gets node 0's first transaction through 1, and its second through 2.
// Node 4 is linked to 1 but not to 2.
func TestOrderSurvivesTwoPathsFromOneOrigin(t *testing.T) {
	c := newCluster(t, DefaultConfig(), 5, [][2]int{{0, 1}, {0, 2}, {1, 3}, {2, 3}, {1, 4}, {3, 4}}...)
	flush := func(from, to int) {
		for {
			i := slices.IndexFunc(c.flying, func(p packet) bool { return p.from == from && p.to == to })
			if i < 0 {
				return
			}
			c.deliver(c.take(i))
		}
	}
	txs := numbered(0, 2, 8)
	submit(c.pools[0], txs[0])
	flush(0, 1)
	flush(1, 3)
	submit(c.pools[0], txs[1])
	flush(0, 2)
	flush(2, 3)
	flush(3, 4)
	c.settle()
	require.Equal(t, txs, c.pools[4].Pending(-1))
}

func TestLossIsRepairedAtAGapOrATick(t *testing.T) {
	c := newCluster(t, DefaultConfig(), 2, mesh(2)...)
	txs := numbered(0, 3, 8)
	submit(c.pools[0], txs[0])
	c.take(0)
	submit(c.pools[0], txs[1])
	c.settle()
	require.Equal(t, txs[:2], c.pools[1].Pending(-1))

	submit(c.pools[0], txs[2])
	c.take(0)
	c.tick()
	c.settle()
	require.Equal(t, txs, c.pools[1].Pending(-1))
}

func TestAPeerThatLosesALinkIsOfferedWhatItMissed(t *testing.T) {
	c := newCluster(t, DefaultConfig(), 3, mesh(3)...)
	txs := numbered(0, 3, 8)
	submit(c.pools[0], txs...)
	c.disconnect(0, 2)
	c.settle()
	require.Empty(t, c.pools[2].Pending(-1))
	c.gossipLinks()
	c.settle()
	require.Equal(t, txs, c.pools[2].Pending(-1))
}

func TestAStuckTransactionIsOfferedToEveryoneOnce(t *testing.T) {
	c := newCluster(t, DefaultConfig(), 3, mesh(3)...)
	txs := numbered(0, 3, 8)
	submit(c.pools[0], txs...)
	c.take(1) // node 0 keeps them from node 2
	c.jammed[0] = true
	for range 5 * stuckTicks {
		c.settle()
		c.tick()
	}
	require.Equal(t, txs, c.pools[2].Pending(-1))
	require.Equal(t, len(txs), c.crossed[[2]int{1, 2}])

	c.jammed[0] = false
	for range 2 {
		c.settle()
		c.tick()
	}
	c.settle()
	c.tick()
	require.Empty(t, c.flying)
}

func TestALongQueueThatMovesIsNotOfferedAgain(t *testing.T) {
	c := newCluster(t, DefaultConfig(), 3, mesh(3)...)
	txs := numbered(0, 5*stuckTicks, 8)
	submit(c.pools[0], txs...)
	for i := range txs {
		c.settle()
		c.tick()
		for node, p := range c.pools {
			c.commit(node, p.level+1, txs[i:i+1])
		}
	}
	require.Equal(t, map[[2]int]int{{0, 1}: len(txs), {0, 2}: len(txs)}, c.crossed)
}

func TestGossipFillsThePoolBeyondClientsAndResumesWithRoom(t *testing.T) {
	cfg := DefaultConfig()
	cfg.MaxTxs = 8
	c := newCluster(t, cfg, 2, mesh(2)...)
	txs := numbered(0, 12, 8)
	submit(c.pools[0], txs[6:]...)
	submit(c.pools[1], txs[:6]...)
	require.ErrorIs(t, submit(c.pools[1], []byte("x"))[0].Err, ErrFull)
	c.settle()
	require.Equal(t, txs[:8], c.pools[1].Pending(-1))
	c.tick()
	c.settle()
	require.Equal(t, 6, c.crossed[[2]int{0, 1}], "nothing is sent to a full peer")
	c.commit(1, 1, txs[:6])
	c.settle()
	require.Equal(t, txs[6:], c.pools[1].Pending(-1))
}

func TestASenderBelowTheCacheWaitsUntilItHasCaughtUp(t *testing.T) {
	cfg := DefaultConfig()
	cfg.CacheTxs = 1
	c := newCluster(t, cfg, 2, mesh(2)...)
	txs := numbered(0, 3, 8)
	submit(c.pools[0], txs...)
	c.commit(1, 1, txs[:2])
	c.settle()
	require.Empty(t, c.pools[1].Pending(-1))
	c.commit(0, 1, txs[:2])
	c.settle()
	require.Equal(t, txs[2:], c.pools[1].Pending(-1))
}

func TestAPeerCannotMakeUsResendWithoutEnd(t *testing.T) {
	const size = 100_000
	resend := encodeFrame(&pb.Frame{Status: &pb.Status{Resend: true}})
	for name, ask := range map[string]func(*Pool){
		"by status": func(p *Pool) { p.Receive(ctx, nodeID(2), resend) },
		"by losing links": func(p *Pool) {
			p.SetLinks(nodeID(2), []uint64{7})
			p.SetLinks(nodeID(2), nil)
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, DefaultConfig(), 3, [2]int{0, 1}, [2]int{1, 2})
			submit(c.pools[0], numbered(0, 10, size)...)
			c.settle()
			clear(c.crossed)
			resentBytes := func() int {
				defer clear(c.crossed)
				for range 100 {
					ask(c.pools[1])
				}
				return size * c.crossed[[2]int{1, 2}]
			}
			require.InDelta(t, maxCredit, resentBytes(), size)
			require.Zero(t, resentBytes())
			c.pools[1].Tick()
			require.InDelta(t, creditPerTick, resentBytes(), size)
		})
	}
}

func TestASmallTransactionDoesNotPinItsFrame(t *testing.T) {
	small, large := []byte("small"), make([]byte, 1<<20)
	for name, committedFirst := range map[string]bool{"the rest is refused": true, "the rest leaves": false} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, DefaultConfig(), 2, mesh(2)...)
			p := c.pools[1]
			if committedFirst {
				c.commit(1, 1, [][]byte{large})
			}
			frame := batchOf(small, large)
			memory := weak.Make(&frame[0])
			p.Receive(ctx, nodeID(0), frame)
			if !committedFirst {
				c.commit(1, 1, [][]byte{large})
				p.Tick()
				p.Tick()
			}
			runtime.GC()
			require.Nil(t, memory.Value())
			require.Equal(t, [][]byte{small}, p.Pending(-1))
		})
	}
}

func batchOf(txs ...[]byte) []byte {
	var packed []byte
	for i, tx := range txs {
		packed = appendTx(packed, &entry{tx: tx, origin: &origin{id: uint64(i)}}, i%2 == 1)
	}
	return encodeBatch(stretch{end: uint64(len(txs))}, packed)
}

var malformed = map[string][]byte{
	"empty":                   {},
	"a number and no message": {3 << 3, 1},
	"short unknown kind":      {3<<3 | 2, 5, 0},
	"not protobuf":            {0xff},
	"batch and status":        encodeFrame(&pb.Frame{Batch: &pb.Batch{}, Status: &pb.Status{}}),
	"short transaction":       encodeBatch(stretch{end: 2}, []byte{2, 'a', 4, 'b'}),
	"short origin":            encodeBatch(stretch{end: 1}, []byte{1, 0, 0}),
	"overlong length":         encodeBatch(stretch{end: 1}, bytes.Repeat([]byte{0xff}, 11)),
	"too many transactions":   encodeBatch(stretch{end: 1 << 20}, make([]byte, maxBatchTxs+1)),
	"more than its numbers":   encodeBatch(stretch{end: 1}, make([]byte, 2)),
	"backwards":               encodeBatch(stretch{start: 2, end: 1}, make([]byte, 1)),
	"numbers and no contents": encodeBatch(stretch{end: 1}, nil),
}

func TestAMalformedFrameDropsThePeerAndChangesNothing(t *testing.T) {
	for name, frame := range malformed {
		c := newCluster(t, DefaultConfig(), 2, mesh(2)...)
		c.deliver(packet{0, 1, frame})
		require.Len(t, c.dropped, 1, name)
		require.Empty(t, c.pools[1].Pending(-1), name)
	}
}

// newerFrame holds a message in field 3, which pb.Frame lacks.
var newerFrame = []byte{3<<3 | 2, 2, 'h', 'i'}

func TestAFrameOfAnUnknownKindIsSkipped(t *testing.T) {
	c := newCluster(t, DefaultConfig(), 2, mesh(2)...)
	c.deliver(packet{0, 1, newerFrame})
	require.Empty(t, c.dropped)
	require.Empty(t, c.flying, "it gets no answer")

	txs := numbered(0, 2, 8)
	submit(c.pools[0], txs...)
	c.settle()
	require.Equal(t, txs, c.pools[1].Pending(-1))
}

func TestAFrameGoesOnlyToAPeerThatHasWhatItNeeds(t *testing.T) {
	const newer peer.Capabilities = 1 << 63
	c := newCluster(t, DefaultConfig(), 2, mesh(2)...)
	p := c.pools[0]
	sent := func() bool { return p.send(p.links[0], newer, encodeBatch(stretch{}, nil)) }
	p.SetCapabilities(nodeID(1), peer.Supported)
	require.False(t, sent())
	require.Empty(t, c.flying)

	p.SetCapabilities(nodeID(1), peer.Supported|newer)
	require.True(t, sent())

	c.disconnect(0, 1)
	c.connect(0, 1)
	require.False(t, sent(), "it may have come back as an older release")
}

func FuzzReceive(f *testing.F) {
	valid := batchOf([]byte("a"), nil, []byte("b"))
	for _, frame := range malformed {
		f.Add(frame, valid)
	}
	f.Add(newerFrame, valid)
	f.Add(valid, encodeBatch(stretch{run: 1, start: 5, end: 5}, nil))
	f.Add(encodeFrame(&pb.Frame{Status: &pb.Status{Next: 1, Resend: true, Full: true, MinLevel: 3}}), valid)
	f.Add(valid, encodeFrame(&pb.Frame{Status: &pb.Status{Run: 9, Next: 1 << 63}}))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		cfg := Config{MaxTxs: 8, MaxBytes: 64, MaxTxBytes: 32, CacheTxs: 4}
		c := newCluster(t, cfg, 3, [2]int{0, 1}, [2]int{1, 2})
		own := numbered(0, 2, 8)
		submit(c.pools[1], own...)
		c.deliver(packet{0, 1, first})
		c.deliver(packet{0, 1, second})
		c.tick()
		c.settle()
		txs, bytes := c.pools[1].Size()
		require.LessOrEqual(t, txs, cfg.MaxTxs)
		require.LessOrEqual(t, bytes, cfg.MaxBytes)
		require.Equal(t, own, c.pools[2].Pending(2), "another peer is served as before")
	})
}

func TestAStreamRecoversIfOnlyTheSenderSawAReconnection(t *testing.T) {
	c := newCluster(t, DefaultConfig(), 2, mesh(2)...)
	txs := numbered(0, 2, 8)
	submit(c.pools[0], txs[0])
	for range stuckTicks + 1 { // until it is offered again, in a later run
		c.tick()
		c.settle()
	}
	c.pools[0].Disconnected(nodeID(1))
	c.pools[0].Connected(nodeID(1))
	submit(c.pools[0], txs[1])
	c.tick()
	c.settle()
	require.Equal(t, txs, c.pools[1].Pending(-1))
}
