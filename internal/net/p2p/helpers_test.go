package p2p

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"encoding/binary"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-yamux/v5"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// never is a tick or a patience that no test outlasts.
const never = time.Hour

func eventually(tb testing.TB, what string, condition func() bool) {
	tb.Helper()
	require.Eventually(tb, condition, time.Minute, 2*time.Millisecond, what)
}

func newKey() ed25519.PrivateKey {
	_, key, _ := ed25519.GenerateKey(nil)
	return key
}

func idOfKey(key ed25519.PrivateKey) peer.ID { return IDOf(ed25519.PublicKey(key[ed25519.SeedSize:])) }

// node is a host with a handler that records, and checks the order of its calls.
type node struct {
	*Host
	tb        testing.TB
	stop      func()
	onReceive func(ctx context.Context, from peer.ID, lane peer.Lane, frame []byte) // in place of recording
	running   context.Context

	mu     sync.Mutex
	up     map[peer.ID]bool
	opened map[peer.ID]int
	hellos map[peer.ID]peer.Hello
	frames [peer.Lanes][][]byte
	logs   bytes.Buffer
}

func newNode(tb testing.TB, cfg Config) *node {
	tb.Helper()
	n := &node{tb: tb, up: map[peer.ID]bool{}, opened: map[peer.ID]int{}, hellos: map[peer.ID]peer.Hello{}}
	if cfg.Key == nil {
		cfg.Key = newKey()
	}
	if cfg.Listen == "" {
		cfg.Listen = "tcp://127.0.0.1:0"
	}
	cfg.Logger = slog.New(slog.NewTextHandler(n, &slog.HandlerOptions{Level: slog.LevelDebug}))
	var err error
	n.Host, err = New(cfg)
	require.NoError(tb, err)
	tb.Cleanup(func() { require.NoError(tb, n.Close()) })
	return n
}

func (n *node) start() *node {
	ctx, cancel := context.WithCancel(context.Background())
	n.running = ctx
	done := make(chan error)
	go func() { done <- n.Run(ctx, n) }()
	n.stop = sync.OnceFunc(func() {
		cancel()
		require.NoError(n.tb, <-done)
		require.Empty(n.tb, n.up, "every Connected has its Disconnected")
		require.Empty(n.tb, n.open)
		require.Zero(n.tb, n.strangersWindow.used.Load())
		for lane, limits := range limitsOf {
			require.Zero(n.tb, n.strangersQueue[lane].used.Load())
			require.True(n.tb, n.strangersRead[lane].TryAcquire(int64(limits.strangersRead)))
		}
	})
	n.tb.Cleanup(n.stop)
	return n
}

// knows adds configured peers to a node that has not started.
func (n *node) knows(peers ...Address) *node {
	for _, a := range peers {
		n.cfg.Peers, n.targets = append(n.cfg.Peers, a), append(n.targets, a.ID)
	}
	return n
}

func (n *node) id() peer.ID { return n.self.ID }

func (n *node) Connected(id peer.ID, hello peer.Hello) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.up[id] {
		n.tb.Error("Connected twice")
	}
	n.up[id] = true
	n.opened[id]++
	n.hellos[id] = hello
}

func (n *node) Disconnected(id peer.ID) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.up[id] {
		n.tb.Error("Disconnected without Connected")
	}
	delete(n.up, id)
}

func (n *node) Receive(from peer.ID, lane peer.Lane, frame []byte) {
	if n.onReceive != nil {
		n.onReceive(n.running, from, lane, frame)
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.up[from] {
		n.tb.Error("Receive outside Connected and Disconnected")
	}
	if n.onReceive == nil {
		n.frames[lane] = append(n.frames[lane], frame)
	}
}

func (n *node) Write(line []byte) (int, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.logs.Write(line)
}

func (n *node) logged(text string) int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return strings.Count(n.logs.String(), text)
}

func (n *node) awaitLog(text string) {
	n.tb.Helper()
	eventually(n.tb, "the log says "+text, func() bool { return n.logged(text) > 0 })
}

func (n *node) sees(id peer.ID) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.up[id]
}

func (n *node) timesOpened(id peer.ID) int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.opened[id]
}

func (n *node) helloOf(id peer.ID) peer.Hello {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.hellos[id]
}

func (n *node) received(lane peer.Lane) [][]byte {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Clone(n.frames[lane])
}

func awaitLink(a, b *node) {
	a.tb.Helper()
	eventually(a.tb, "linked", func() bool { return a.sees(b.id()) && b.sees(a.id()) })
}

// awaitTalk waits until a frame has crossed each way.
func awaitTalk(a, b *node) {
	a.tb.Helper()
	atA, atB := len(a.received(peer.Consensus)), len(b.received(peer.Consensus))
	eventually(a.tb, "frames cross", func() bool {
		a.Send(b.id(), peer.Consensus, []byte("ping"))
		b.Send(a.id(), peer.Consensus, []byte("pong"))
		return len(a.received(peer.Consensus)) > atA && len(b.received(peer.Consensus)) > atB
	})
}

// puppet is a peer whose every byte after the handshake is the test's.
type puppet struct {
	*link
	id      peer.ID
	session *yamux.Session
	lanes   [streams]*yamux.Stream
}

func dialTCP(tb testing.TB, to *node) net.Conn {
	tb.Helper()
	conn, err := new(net.Dialer).DialContext(tb.Context(), "tcp", to.Address().HostPort)
	require.NoError(tb, err)
	tb.Cleanup(func() { _ = conn.Close() })
	return conn
}

// shakeHands connects from a host that is not running.
func shakeHands(from, to *node) (*link, error) {
	conn := dialTCP(from.tb, to)
	l := &link{PeerInfo: PeerInfo{Outbound: true, Since: time.Now()}, host: from.Host, ip: remoteOf(conn).Addr(), socket: &socket{Conn: conn}}
	err := from.handshake(from.tb.Context(), l, &attempt{Address: to.Address()})
	l.socket.admitted = true
	return l, err
}

func newPuppet(from, to *node) *puppet {
	tb := from.tb
	tb.Helper()
	before := to.timesOpened(from.id())
	l, err := shakeHands(from, to)
	require.NoError(tb, err)
	p := &puppet{link: l, id: from.id()}
	p.session, err = l.multiplex(l.secure)
	require.NoError(tb, err)
	tb.Cleanup(func() { _ = l.socket.Close(); _ = p.session.Close() })
	p.lanes, err = l.openLanes(p.session)
	require.NoError(tb, err)
	eventually(tb, "the puppet is connected", func() bool { return to.timesOpened(p.id) > before })
	return p
}

func stranger(to *node) *puppet { return newPuppet(newNode(to.tb, Config{}), to) }

// announce writes a length, and then whatever body it is given.
func (p *puppet) announce(lane peer.Lane, size uint32, body []byte) error {
	_, err := p.lanes[lane].Write(append(binary.BigEndian.AppendUint32(nil, size), body...))
	return err
}
