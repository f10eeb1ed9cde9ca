package p2p

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"
	"golang.org/x/time/rate"

	"github.com/tenderbake-go/tenderbake/internal/net/p2p/pb"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

// patient returns a node that ends no link merely because time passes.
func patient(t *testing.T) *node {
	t.Helper()
	return newNode(t, Config{Limits: Limits{tick: never, patience: never, shutdownGrace: time.Millisecond}})
}

func TestOversizedOrMalformedFrameGetsItsSenderBanned(t *testing.T) {
	t.Parallel()
	a := patient(t).start()
	for _, bad := range []struct {
		lane peer.Lane
		size uint32
		body []byte
	}{
		{peer.Consensus, MaxConsensusFrame + 1, nil},
		{peer.Txs, math.MaxUint32, nil},
		{peer.Bulk, MaxBulkFrame + 1, nil},
		{control, maxControlFrame + 1, nil},
		{control, 1, []byte{0xff}},
	} {
		from := newNode(t, Config{})
		p := newPuppet(from, a)
		_ = p.announce(bad.lane, bad.size, bad.body)
		<-p.session.CloseChan()
		_, err := shakeHands(newNode(t, Config{Key: from.cfg.Key}), a)
		require.ErrorContains(t, err, "banned")
	}
}

func TestLargerValueThanExpectedIsSentButNotReadAndBansNobody(t *testing.T) {
	t.Parallel()
	require.EqualValues(t, cmttypes.MaxBlockSizeBytes, MaxBulkFrame-bulkEnvelope)
	a := patient(t).start()
	a.ExpectValuesUpTo(100)
	frame := make([]byte, 101+bulkEnvelope)

	from := newNode(t, Config{})
	p := newPuppet(from, a)
	_ = p.announce(peer.Bulk, uint32(len(frame)), nil)
	<-p.session.CloseChan()
	a.awaitLog("too large for the block.max_bytes")

	again := newNode(t, Config{Key: from.cfg.Key, Peers: []Address{a.Address()}}).start()
	awaitLink(a, again)
	require.True(t, a.Send(again.id(), peer.Bulk, frame))
	require.True(t, again.Send(a.id(), peer.Bulk, frame[1:]))
	eventually(t, "both frames arrive", func() bool { return len(again.received(peer.Bulk)) == 1 && len(a.received(peer.Bulk)) == 1 })
}

func TestExtraStreamEndsTheLink(t *testing.T) {
	t.Parallel()
	p := stranger(patient(t).start())
	_, _ = p.session.OpenStream(t.Context())
	<-p.session.CloseChan()
}

func TestSlowHandshakeAndSlowFrameTimeOut(t *testing.T) {
	t.Parallel()
	hasty := newNode(t, Config{Limits: Limits{patience: 10 * time.Millisecond}}).start()
	_, err := io.ReadAll(dialTCP(t, hasty))
	require.NoError(t, err, "it hangs up")

	a := newNode(t, Config{Limits: Limits{tick: never, frameGrace: 10 * time.Millisecond}}).start()
	p := stranger(a)
	_ = p.announce(peer.Txs, mib, []byte("and no more"))
	a.awaitLog("read a frame: i/o deadline")
}

func TestStrangersShareOneReadBudgetAndConfiguredPeersNeedNone(t *testing.T) {
	t.Parallel()
	a, friend := patient(t), newNode(t, Config{Limits: Limits{tick: never}})
	a.cfg.Limits.frameGrace, a.cfg.Private = never, []peer.ID{friend.id()}
	var held, others atomic.Int32
	release := make(chan struct{})
	a.onReceive = func(ctx context.Context, from peer.ID, _ peer.Lane, frame []byte) {
		if from == friend.id() || len(frame) <= allowance {
			others.Add(1)
			return
		}
		held.Add(1)
		select {
		case <-release:
		case <-ctx.Done():
		}
	}
	awaitLink(a.start(), friend.knows(a.Address()).start())
	var senders sync.WaitGroup
	for range 5 {
		p := stranger(a)
		senders.Go(func() { _ = p.announce(peer.Consensus, MaxConsensusFrame, make([]byte, MaxConsensusFrame)) })
	}
	eventually(t, "the budget is spent", func() bool { return held.Load() >= 2 })
	require.True(t, friend.Send(a.id(), peer.Consensus, make([]byte, MaxConsensusFrame)))
	require.NoError(t, stranger(a).announce(peer.Consensus, 4, []byte("vote")))
	eventually(t, "the friend's frame and a small one pass", func() bool { return others.Load() == 2 })
	require.EqualValues(t, 2, held.Load())
	close(release)
	eventually(t, "the rest follow", func() bool { return held.Load() == 5 })
	senders.Wait()
}

func TestStrangersWhoDoNotReadShareOneQueueBudget(t *testing.T) {
	t.Parallel()
	a := patient(t).start()
	frame, accepted := make([]byte, mib), 0
	first := stranger(a)
	for _, p := range []*puppet{first, stranger(a), stranger(a), stranger(a)} {
		for a.Send(p.id, peer.Consensus, frame) {
			accepted += len(frame)
		}
	}
	require.InDelta(t, limitsOf[peer.Consensus].strangersQueue, accepted, mib)
	late := stranger(a)
	require.False(t, a.Send(late.id, peer.Consensus, frame))
	require.True(t, a.Send(late.id, peer.Consensus, []byte("vote")))

	l := a.linkTo(first.id)
	eventually(t, "the hoarder is cut off", func() bool { l.silentTicks = 0; l.checkPulse(); return l.closed() })
	require.ErrorIs(t, context.Cause(l.ctx), errStalled)
	eventually(t, "its share comes back", func() bool { return a.Send(late.id, peer.Consensus, frame) })
}

func TestEmptyQueueTakesAFrameOverItsLimit(t *testing.T) {
	t.Parallel()
	o := outbox{limit: 10, traffic: &traffic{}}
	require.True(t, o.push(make([]byte, 100)))
	require.False(t, o.push(nil))
}

type writeCounter struct{ writes, bytes int }

func (w *writeCounter) Write(p []byte) (int, error) {
	w.writes++
	w.bytes += len(p)
	return len(p), nil
}
func (w *writeCounter) CloseWrite() error { return nil }

func TestWaitingFramesLeaveInOneWrite(t *testing.T) {
	t.Parallel()
	o := outbox{limit: mib, traffic: &traffic{}, ready: make(chan struct{}, 1)}
	for range 50 {
		require.True(t, o.push(make([]byte, 100)))
	}
	o.finish()
	var w writeCounter
	require.NoError(t, o.pump(t.Context(), &w))
	require.Equal(t, writeCounter{writes: 1, bytes: 50 * (headerSize + 100)}, w)
}

func TestStrangersCannotTakeAConfiguredPeersPlace(t *testing.T) {
	t.Parallel()
	a, friend := patient(t), newNode(t, Config{})
	a.cfg.Limits.Inbound, a.cfg.Private = 2, []peer.ID{friend.id()}
	stranger(a.start())
	stranger(a)
	_, err := shakeHands(newNode(t, Config{}), a)
	require.ErrorContains(t, err, "full")

	oldest := dialTCP(t, a)
	for range maxPending {
		dialTCP(t, a)
	}
	_, err = io.ReadAll(oldest)
	require.NoError(t, err, "the oldest silent connection makes room")
	awaitTalk(a, friend.knows(a.Address()).start())
}

func TestStrangersAreLimitedBySite(t *testing.T) {
	t.Parallel()
	h := newNode(t, Config{Limits: Limits{PerIP: 1}})
	for i, try := range []struct {
		ip   string
		want pb.Verdict_Answer
	}{
		{"192.0.2.1", pb.Verdict_WELCOME}, {"192.0.2.1", pb.Verdict_FULL}, {"192.0.2.2", pb.Verdict_WELCOME},
		{"2001:db8::1", pb.Verdict_WELCOME}, {"2001:db8::2", pb.Verdict_FULL}, {"2001:db8:0:1::1", pb.Verdict_WELCOME},
		{"127.0.0.1", pb.Verdict_WELCOME}, {"127.0.0.1", pb.Verdict_WELCOME},
	} {
		l := &link{PeerInfo: PeerInfo{ID: peer.ID{byte(i)}}, host: h.Host, ip: netip.MustParseAddr(try.ip)}
		require.Equal(t, try.want, h.admit(l), try.ip)
	}
}

func TestTablesStayBounded(t *testing.T) {
	t.Parallel()
	h := newNode(t, Config{})
	honest := &entry{record: record{Address: Address{ID: peer.ID{9, 9, 9}}}, source: peer.ID{1}}
	h.discovery.book.add(honest)
	var id peer.ID
	lines := 0
	for i := range maxBans + 100 {
		id = peer.ID{byte(i), byte(i >> 8)}
		h.Drop(id, errors.New("bad"))
		h.discovery.book.add(&entry{record: record{Address: Address{ID: id}}, source: peer.ID{2}})
		if h.refusals.add(Refusal{ID: id}) {
			lines++
		}
	}
	require.Len(t, h.bans, maxBans)
	require.Contains(t, h.bans, id)
	require.Len(t, h.discovery.book, maxBook)
	require.Contains(t, h.discovery.book, honest.Address)
	require.Len(t, h.Refusals(), maxRefusals)
	require.Equal(t, maxRefusals, lines)
}

func TestRateLimitSlowsAndNeverRefuses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now() // on the test's fake clock
		require.True(t, wait(t.Context(), rate.NewLimiter(100, 100), 400))
		require.Equal(t, 3*time.Second, time.Since(start))
	})
}

type scriptedConn struct {
	net.Conn
	script io.Reader
}

func (c scriptedConn) Read(p []byte) (int, error) { return c.script.Read(p) }

var oneByteSegment = []byte{0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 1, 'x'}

func TestTinySegmentsWaitForTheirReader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := newSegmentGuard(t.Context(), scriptedConn{script: bytes.NewReader(bytes.Repeat(oneByteSegment, maxBacklog+10))})
		var passed writeCounter
		go func() { _, _ = io.Copy(&passed, g) }()
		synctest.Wait()
		require.Equal(t, maxBacklog*len(oneByteSegment), passed.bytes)
		g.consume(peer.Consensus, 3)
		synctest.Wait()
		require.Equal(t, (maxBacklog+3)*len(oneByteSegment), passed.bytes)
	})
}

func FuzzSegmentGuard(f *testing.F) {
	f.Add(oneByteSegment)
	f.Add([]byte{0, 2, 0, 1, 0, 0, 0, 0, 0, 0, 0, 9, 0, 0, 0, 0, 0, 0, 0, 9, 0, 0, 0, 0})
	f.Fuzz(func(t *testing.T, data []byte) {
		data = data[:min(len(data), maxBacklog)]
		passed, _ := io.ReadAll(newSegmentGuard(t.Context(), scriptedConn{script: bytes.NewReader(data)}))
		require.True(t, bytes.HasPrefix(data, passed))
	})
}

func (scriptedConn) SetReadDeadline(time.Time) error { return nil }

func FuzzFrames(f *testing.F) {
	f.Add([]byte{0, 0, 0, 2, 'h', 'i', 0, 0, 0, 0, 0, 0, 0, 9, 'c', 'u', 't'})
	f.Add([]byte{0xff, 0xff, 0xff, 0xff})
	n := newNode(f, Config{})
	n.handler, n.up[peer.ID{}] = n, true
	f.Fuzz(func(t *testing.T, data []byte) {
		var again []byte
		n.onReceive = func(_ context.Context, _ peer.ID, _ peer.Lane, frame []byte) {
			again = append(appendHeader(again, frame), frame...)
		}
		in := newInbox(&link{host: n.Host, ctx: t.Context()}, peer.Txs, scriptedConn{script: bytes.NewReader(data)}, nil)
		err := in.deliverNext()
		for err == nil {
			err = in.deliverNext()
		}
		require.True(t, bytes.HasPrefix(data, again))
		require.Equal(t, len(again) == len(data), errors.Is(err, errLeft))
	})
}

func FuzzHello(f *testing.F) {
	var seed bytes.Buffer
	require.NoError(f, writeMessage(&seed, &pb.Hello{Moniker: "a\r\n\x1b", Listen: "[::]:1"}))
	f.Add(seed.Bytes())
	f.Fuzz(func(t *testing.T, data []byte) {
		var hello pb.Hello
		if readMessage(bytes.NewReader(data), &hello) == nil {
			require.NotRegexp(t, `\p{C}`, sanitize(hello.Moniker)+listenAddress(hello.Listen, netip.IPv6Loopback()))
			require.LessOrEqual(t, len([]rune(sanitize(hello.Moniker))), maxMoniker)
		}
	})
}
