package p2p

import (
	"context"
	"crypto/rand"
	"errors"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/net/p2p/pb"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

func TestLanesCarryFramesInOrder(t *testing.T) {
	t.Parallel()
	a := newNode(t, Config{}).start()
	b := newNode(t, Config{Peers: []Address{a.Address()}, Hello: peer.Hello{Moniker: "b\n\x1b[2J\u202e", Baker: [20]byte{7}}}).start()
	awaitLink(a, b)
	for lane := range peer.Lanes {
		var sent [][]byte
		var total uint64
		for _, size := range []int{0, 1, readBuffer, segmentSize, allowance + 1, min(limitsOf[lane].frame, firstAllocation+5), 3} {
			frame := make([]byte, size)
			_, _ = rand.Read(frame)
			sent, total = append(sent, frame), total+uint64(len(frame))
			require.True(t, a.Send(b.id(), lane, frame))
			require.True(t, b.Send(a.id(), lane, frame))
		}
		for _, n := range []*node{a, b} {
			eventually(t, "all frames are counted", func() bool {
				return len(n.received(lane)) == len(sent) && n.Traffic()[lane] == Traffic{BytesIn: total, BytesOut: total, FramesIn: 7, FramesOut: 7}
			})
			require.Equal(t, sent, n.received(lane))
		}
		require.False(t, a.Send(b.id(), lane, make([]byte, limitsOf[lane].frame+1)))
	}
	require.False(t, a.Send(peer.ID{1}, peer.Consensus, nil))
	require.False(t, a.Send(b.id(), control, nil))

	in, out := a.Peers()[0], b.Peers()[0]
	require.Equal(t, peer.Hello{Moniker: "b[2J", Baker: [20]byte{7}, Capabilities: peer.Supported}, in.Hello)
	require.Equal(t, b.Address(), Address{in.ID, in.Listen})
	require.False(t, in.Outbound || in.Configured)
	require.True(t, out.Outbound && out.Configured)
	require.Greater(t, min(in.BytesIn, in.BytesOut), uint64(MaxTxsFrame))
}

func TestBadConfigIsRefusedByName(t *testing.T) {
	t.Parallel()
	taken := newNode(t, Config{}).Address().HostPort
	_, err := New(Config{Key: newKey(), Listen: taken})
	require.ErrorIs(t, err, syscall.EADDRINUSE)
	for want, cfg := range map[string]Config{
		taken:              {Key: newKey(), Listen: taken},
		"node key":         {Listen: "127.0.0.1:0"},
		"host:port":        {Key: newKey()},
		"external address": {Key: newKey(), Listen: "127.0.0.1:0", External: "nowhere"},
		"negative":         {Key: newKey(), Listen: "127.0.0.1:0", Limits: Limits{Inbound: -1}},
	} {
		_, err := New(cfg)
		require.ErrorContains(t, err, want)
	}
}

func TestBlockedLaneHoldsUpNoOtherAndItsQueueFills(t *testing.T) {
	t.Parallel()
	a, b := newNode(t, Config{}), newNode(t, Config{})
	var votes atomic.Int32
	a.onReceive = func(ctx context.Context, _ peer.ID, lane peer.Lane, _ []byte) {
		if lane == peer.Txs {
			<-ctx.Done()
		}
		votes.Add(1)
	}
	awaitLink(a.start(), b.knows(a.Address()).start())
	frame, accepted := make([]byte, mib), 0
	for b.Send(a.id(), peer.Txs, frame) {
		accepted += len(frame)
		require.LessOrEqual(t, accepted, limitsOf[peer.Txs].queue+strangerWindow+mib)
	}
	require.EqualValues(t, 1, b.Traffic()[peer.Txs].Refused)
	require.True(t, b.Send(a.id(), peer.Consensus, []byte("vote")))
	eventually(t, "the vote arrives", func() bool { return votes.Load() == 1 })
}

func TestSimultaneousDialsSettleIntoOneLink(t *testing.T) {
	t.Parallel()
	var nodes []*node
	var all []Address
	for range 6 {
		n := newNode(t, Config{})
		nodes, all = append(nodes, n), append(all, n.Address())
	}
	for _, n := range nodes {
		n.knows(all...).start()
	}
	for i, a := range nodes {
		for _, b := range nodes[:i] {
			awaitTalk(a, b)
		}
	}
	for _, n := range nodes {
		eventually(t, "one connection a peer", func() bool {
			n.Host.mu.RLock()
			defer n.Host.mu.RUnlock()
			return len(n.open) == len(nodes)-1 && len(n.links) == len(nodes)-1
		})
	}
}

func TestBareAddressTrustsWhoeverAnswers(t *testing.T) {
	t.Parallel()
	a, b := newNode(t, Config{}), newNode(t, Config{})
	bare := []Address{{HostPort: a.Address().HostPort}, {HostPort: strings.Replace(b.Address().HostPort, "127.0.0.1", "localhost", 1)}}
	a.knows(bare...).start()
	b.knows(bare...).start()
	for _, n := range []*node{a, b} {
		eventually(t, "one configured peer", func() bool { p := n.Peers(); return len(p) == 1 && p[0].Configured })
	}
	awaitTalk(a, b)
}

func TestWrongIDIsRefused(t *testing.T) {
	t.Parallel()
	a := newNode(t, Config{}).start()
	b := newNode(t, Config{Peers: []Address{{peer.ID{1}, a.Address().HostPort}}}).start()
	b.awaitLog("another node answered, with id " + a.id().String())
	require.Empty(t, b.Peers())
	require.Zero(t, a.timesOpened(b.id()))
}

func TestConfiguredPeerIsRedialled(t *testing.T) {
	t.Parallel()
	a := newNode(t, Config{}).start()
	b := newNode(t, Config{Peers: []Address{a.Address()}}).start()
	awaitLink(a, b)
	a.stop()
	awaitTalk(newNode(t, Config{Key: a.cfg.Key, Listen: a.Address().HostPort}).start(), b)
}

func TestNewConnectionReplacesADeadOne(t *testing.T) {
	t.Parallel()
	low, high := newKey(), newKey()
	if idOfKey(low).String() > idOfKey(high).String() {
		low, high = high, low
	}
	for name, keys := range map[string][2][]byte{"at the arbiter": {low, high}, "at the other end": {high, low}} {
		for _, restarted := range []bool{true, false} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				a := newNode(t, Config{Key: keys[0], Limits: Limits{tick: never, Inbound: 1}}).start()
				before := newNode(t, Config{Key: keys[1]})
				dead := newPuppet(before, a)
				after := newNode(t, Config{Key: keys[1], Peers: []Address{a.Address()}, Limits: Limits{tick: never}})
				if !restarted {
					after.incarnation = before.incarnation
				}
				awaitTalk(a, after.start())
				<-dead.session.CloseChan()
				require.Equal(t, 2, a.timesOpened(after.id()))
			})
		}
	}
}

func TestSilentPeerIsNoticed(t *testing.T) {
	t.Parallel()
	a := newNode(t, Config{Limits: Limits{tick: 20 * time.Millisecond}}).start()
	_, err := shakeHands(newNode(t, Config{}), a)
	require.NoError(t, err)
	a.awaitLog(errSilent.Error())
}

func TestHeartbeatsKeepAnIdleLink(t *testing.T) {
	t.Parallel()
	a := newNode(t, Config{Limits: Limits{tick: never}}).start()
	b := newNode(t, Config{Peers: []Address{a.Address()}, Limits: Limits{tick: never}}).start()
	awaitLink(a, b)
	atA, atB := a.linkTo(b.id()), b.linkTo(a.id())
	for range 2 * maxSilentTicks {
		heard := a.traffic[control].framesIn.Load()
		eventually(t, "a heartbeat", func() bool {
			atB.silentTicks = 0 // only a's patience is on trial
			atB.checkPulse()
			return a.traffic[control].framesIn.Load() > heard
		})
		atA.checkPulse()
	}
	require.False(t, atA.closed())
}

func TestQueuedFramesLeaveAtShutdown(t *testing.T) {
	t.Parallel()
	a := newNode(t, Config{}).start()
	b := newNode(t, Config{Peers: []Address{a.Address()}, Limits: Limits{shutdownGrace: never}}).start()
	awaitLink(a, b)
	for range 1000 {
		require.True(t, b.Send(a.id(), peer.Bulk, make([]byte, kib)))
	}
	b.stop()
	require.Len(t, a.received(peer.Bulk), 1000)
	a.awaitLog(errLeft.Error())
}

func TestDifferentGenesisIsLoggedOnceOnEachSide(t *testing.T) {
	t.Parallel()
	a := newNode(t, Config{Genesis: [32]byte{1}}).start()
	b := newNode(t, Config{Genesis: [32]byte{2}, Peers: []Address{a.Address()}}).start()
	eventually(t, "several tries", func() bool { return a.logged("inbound handshake failed") >= 3 })
	for n, other := range map[*node]*node{a: b, b: a} {
		require.Equal(t, 1, n.logged("refused a peer: the two genesis files differ"))
		require.Len(t, n.Refusals(), 1)
		require.Equal(t, other.id(), n.Refusals()[0].ID)
		require.Zero(t, n.timesOpened(other.id()))
	}
	b.stop()
	awaitLink(a, newNode(t, Config{Key: b.cfg.Key, Genesis: a.cfg.Genesis, Peers: b.cfg.Peers}).start())
	require.Empty(t, a.Refusals())
}

func TestDifferentVersionIsRefused(t *testing.T) {
	t.Parallel()
	a := newNode(t, Config{}).start()
	secure, _, err := newNode(t, Config{}).authenticate(t.Context(), dialTCP(t, a), true)
	require.NoError(t, err)
	require.NoError(t, writeMessage(secure, &pb.Hello{Version: Version + 1}))
	a.awaitLog("refused a peer")
	require.Contains(t, a.Refusals()[0].Reason, "protocol version 2")
}

func TestDropBansAStrangerForLongerThanAConfiguredPeer(t *testing.T) {
	t.Parallel()
	friend, foe := newNode(t, Config{}), newNode(t, Config{})
	a := newNode(t, Config{Private: []peer.ID{friend.id()}, Limits: Limits{strangerBan: never}}).start()
	for _, n := range []*node{foe, friend} {
		awaitLink(a, n.knows(a.Address()).start())
		a.Drop(n.id(), errors.New("it lied"))
		require.False(t, a.Send(n.id(), peer.Consensus, nil))
	}
	eventually(t, "the friend is back", func() bool { return a.timesOpened(friend.id()) == 2 })
	a.awaitLog("refused the link: banned")
	require.Equal(t, 1, a.timesOpened(foe.id()))
}

func benchPair(b *testing.B, atServer, atClient func(self *node, from peer.ID, frame []byte)) (client, server *node) {
	b.Helper()
	client, server = newNode(b, Config{}), newNode(b, Config{})
	server.onReceive = func(_ context.Context, from peer.ID, _ peer.Lane, frame []byte) { atServer(server, from, frame) }
	client.onReceive = func(_ context.Context, from peer.ID, _ peer.Lane, frame []byte) { atClient(client, from, frame) }
	server.cfg.Private = []peer.ID{client.id()}
	awaitLink(server.start(), client.knows(server.Address()).start())
	b.ReportAllocs()
	return client, server
}

func BenchmarkRoundTrip(b *testing.B) {
	back := make(chan struct{}, 1)
	client, server := benchPair(b,
		func(self *node, from peer.ID, frame []byte) { self.Send(from, peer.Txs, frame) },
		func(*node, peer.ID, []byte) { back <- struct{}{} })
	frame := make([]byte, 160)
	for b.Loop() {
		client.Send(server.id(), peer.Txs, frame) // the lane with the highest rate limit
		<-back
	}
}

func BenchmarkBulk(b *testing.B) {
	inFlight := make(chan struct{}, 4)
	client, server := benchPair(b, func(*node, peer.ID, []byte) { <-inFlight }, nil)
	frame := make([]byte, mib)
	b.SetBytes(mib)
	for b.Loop() {
		inFlight <- struct{}{}
		if !client.Send(server.id(), peer.Bulk, frame) {
			b.Fatal("the queue is full")
		}
	}
}
