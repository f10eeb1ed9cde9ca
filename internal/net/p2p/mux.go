package p2p

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-yamux/v5"
	"golang.org/x/time/rate"

	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

const (
	// segmentSize fills one TLS record. yamux interleaves the lanes in segments of
	// this size, and queues at most 64 of them for the socket.
	segmentSize   = 16 * kib
	segmentHeader = 12

	// A lane's window starts at yamux's 256 KiB, and grows while round trips are
	// what limits it. 8 MiB carries 80 MB/s over a round trip of 100 ms.
	configuredWindow = 8 * mib
	strangerWindow   = 2 * mib
	// strangersWindowGrowth is how far all strangers' windows may grow together.
	strangersWindowGrowth = 8 * mib

	// maxBacklog is how many unread segments a stranger's lane may hold before its
	// connection waits. Each costs some 40 bytes that the window does not count.
	maxBacklog = 4096
	// emptySegmentRate bounds pings and window updates a second, which no lane sees.
	emptySegmentRate = 10_000
)

var errExtraStream = errors.New("it opened a stream that is no lane")

// streamID is yamux's number for a lane: the dialler counts 1, 3, 5 and so on.
// Every release expects these four, with control last. A further stream must come
// after them, and only on a link whose two hellos have a capability for it.
func streamID(lane peer.Lane) uint32 { return 2*uint32(lane) + 1 }

func (l *link) multiplex(conn net.Conn) (*yamux.Session, error) {
	config := yamux.DefaultConfig()
	config.LogOutput = io.Discard
	config.EnableKeepAlive = false // checkPulse costs less, and counts any byte received as a heartbeat
	config.ConnectionWriteTimeout = time.Minute
	config.ReadBufSize = 0 // TLS buffers already
	config.MaxMessageSize = segmentSize
	config.AcceptBacklog = int(streams)
	config.MaxStreamWindowSize = configuredWindow
	var memory func() (yamux.MemoryManager, error)
	if !l.Configured {
		config.MaxStreamWindowSize = strangerWindow
		memory = func() (yamux.MemoryManager, error) { return &windowShare{shared: &l.host.strangersWindow}, nil }
	}
	if l.Outbound {
		config.MaxIncomingStreams = 0
		return yamux.Client(conn, config, memory)
	}
	config.MaxIncomingStreams = uint32(streams)
	return yamux.Server(conn, config, memory)
}

// budget is a number of bytes that strangers share, and never wait for.
type budget struct {
	limit int64
	used  atomic.Int64
}

// take succeeds while anything is left, so that no size is refused for ever.
// The budget is thus exceeded by at most one request.
func (b *budget) take(n int) bool {
	for {
		used := b.used.Load()
		if used >= b.limit {
			return false
		}
		if b.used.CompareAndSwap(used, used+int64(n)) {
			return true
		}
	}
}

func (b *budget) give(n int) { b.used.Add(-int64(n)) }

// windowShare pays for the growth of one stream's window out of a budget.
type windowShare struct {
	shared *budget
	mu     sync.Mutex
	held   int
	done   bool
}

var errNoWindow = errors.New("strangers' windows are at their limit")

func (w *windowShare) ReserveMemory(n int, priority uint8) error {
	if priority == math.MaxUint8 {
		return nil // the first window, which the number of links bounds
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.done || !w.shared.take(n) {
		return errNoWindow
	}
	w.held += n
	return nil
}

// ReleaseMemory is never called: a window does not shrink.
func (w *windowShare) ReleaseMemory(int) {}

func (w *windowShare) Done() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.shared.give(w.held)
	w.held, w.done = 0, true
}

// segmentGuard reads a stranger's segment headers before yamux does, to limit two
// things that yamux does not: one-byte segments, which would multiply the memory of
// a window by thirty, and an endless run of empty segments.
type segmentGuard struct {
	net.Conn
	ctx     context.Context
	empties *rate.Limiter
	header  [segmentHeader]byte
	unread  []byte // of header
	body    int64  // bytes left of the current segment

	mu      sync.Mutex
	backlog [streams][]uint32 // what is unread of each segment, oldest first
	drained chan struct{}
}

func newSegmentGuard(ctx context.Context, conn net.Conn) *segmentGuard {
	return &segmentGuard{
		Conn:    conn,
		ctx:     ctx,
		empties: rate.NewLimiter(emptySegmentRate, emptySegmentRate),
		drained: make(chan struct{}, 1),
	}
}

func (g *segmentGuard) Read(p []byte) (int, error) {
	if len(g.unread) == 0 && g.body == 0 {
		if err := g.nextSegment(); err != nil {
			return 0, err
		}
	}
	if len(g.unread) > 0 {
		n := copy(p, g.unread)
		g.unread = g.unread[n:]
		return n, nil
	}
	n, err := g.Conn.Read(p[:min(int64(len(p)), g.body)])
	g.body -= int64(n)
	return n, err
}

// nextSegment reads a header: version, type (0 is data), flags, stream, length.
func (g *segmentGuard) nextSegment() error {
	if _, err := io.ReadFull(g.Conn, g.header[:]); err != nil {
		return err
	}
	isData, id, length := g.header[1] == 0, binary.BigEndian.Uint32(g.header[4:]), binary.BigEndian.Uint32(g.header[8:])
	if (isData || id != 0) && (id%2 == 0 || id > streamID(control)) {
		return errExtraStream
	}
	if isData && length > 0 {
		g.body = int64(length)
		for !g.hold(id/2, length) && g.ctx.Err() == nil {
			select {
			case <-g.drained:
			case <-g.ctx.Done():
			}
		}
	} else {
		wait(g.ctx, g.empties, 1)
	}
	g.unread = g.header[:]
	return g.ctx.Err()
}

// hold counts a segment into a lane's backlog, if there is room.
func (g *segmentGuard) hold(lane, size uint32) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if len(g.backlog[lane]) >= maxBacklog {
		return false
	}
	g.backlog[lane] = append(g.backlog[lane], size)
	return true
}

// consume takes n bytes out of a lane's backlog.
func (g *segmentGuard) consume(lane peer.Lane, n int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	backlog := g.backlog[lane]
	for n > 0 && len(backlog) > 0 {
		if int64(backlog[0]) > int64(n) {
			backlog[0] -= uint32(n) //nolint:gosec // less than backlog[0]
			break
		}
		n -= int(backlog[0])
		backlog = backlog[1:]
	}
	if len(backlog) == 0 {
		backlog = g.backlog[lane][:0] // keeps the array
	}
	g.backlog[lane] = backlog
	signal(g.drained)
}

// guardedLane tells the guard what is read from a stream.
type guardedLane struct {
	stream io.Reader
	guard  *segmentGuard
	lane   peer.Lane
}

func (r guardedLane) Read(p []byte) (int, error) {
	n, err := r.stream.Read(p)
	r.guard.consume(r.lane, n)
	return n, err
}
