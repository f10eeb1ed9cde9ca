package p2p

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

const (
	// readBuffer holds a burst of votes; large frames bypass it.
	readBuffer = 4 * kib
	// firstAllocation is the most that a claimed length alone can allocate. A
	// larger frame grows fourfold each time that it has been filled.
	firstAllocation = 4 * mib
	// minStrangerRate is the bytes a second at which a stranger must send a frame,
	// after a first grace, as others may be waiting for its memory.
	minStrangerRate = 256 * kib
)

var errMalformed = errors.New("malformed frame")

type deadlineReader interface {
	io.Reader
	SetReadDeadline(time.Time) error
}

// inflow is what other goroutines may know of an inbox.
type inflow struct {
	arrived atomic.Int64
	paused  atomic.Bool
}

type countingReader struct {
	io.Reader
	count *atomic.Int64
}

func (r countingReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.count.Add(int64(n))
	return n, err
}

// inbox reads one lane of one peer.
type inbox struct {
	link          *link
	lane          peer.Lane
	stream        deadlineReader
	reader        *bufio.Reader
	frames, bytes *rate.Limiter
	header        [headerSize]byte
}

func newInbox(l *link, lane peer.Lane, stream deadlineReader, guard *segmentGuard) *inbox {
	var source io.Reader = stream
	if guard != nil {
		source = guardedLane{stream: stream, guard: guard, lane: lane}
	}
	limits := limitsOf[lane]
	return &inbox{
		link:   l,
		lane:   lane,
		stream: stream,
		reader: bufio.NewReaderSize(countingReader{source, &l.in[lane].arrived}, readBuffer),
		frames: rate.NewLimiter(rate.Limit(limits.frameRate), limits.frameRate),
		bytes:  rate.NewLimiter(rate.Limit(limits.byteRate), limits.byteRate),
	}
}

// deliverNext reads one frame and hands it over.
func (in *inbox) deliverNext() error {
	l, h := in.link, in.link.host
	if _, err := io.ReadFull(in.reader, in.header[:]); err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
		return errLeft
	} else if err != nil {
		return err
	}
	claimed := binary.BigEndian.Uint32(in.header[:])
	if limit := limitsOf[in.lane].frame; int64(claimed) > int64(limit) {
		return fmt.Errorf("%w: %d bytes on lane %d, whose limit is %d", errMalformed, claimed, in.lane, limit)
	}
	size := int(claimed)
	if in.lane == peer.Bulk && int64(size) > h.bulkRoom.Load() {
		return fmt.Errorf("a frame of %d bytes is too large for the block.max_bytes of this node's level", size)
	}
	if !wait(l.ctx, in.frames, 1) || !wait(l.ctx, in.bytes, size) {
		return l.ctx.Err()
	}
	if !l.Configured && size > allowance {
		// A frame larger than the whole budget is read alone.
		share := int64(min(size, limitsOf[in.lane].strangersRead))
		l.in[in.lane].paused.Store(true)
		err := h.strangersRead[in.lane].Acquire(l.ctx, share)
		l.in[in.lane].paused.Store(false)
		if err != nil {
			return err
		}
		defer h.strangersRead[in.lane].Release(share)
	}
	frame, err := in.readBody(size)
	if err != nil {
		return fmt.Errorf("read a frame: %w", err)
	}
	h.traffic[in.lane].framesIn.Add(1)
	h.traffic[in.lane].bytesIn.Add(uint64(claimed))
	if in.lane == control {
		return h.discovery.receive(l, frame)
	}
	if in.lane == peer.Consensus {
		l.heardConsensus()
	}
	h.handler.Receive(l.ID, in.lane, frame)
	return nil
}

func (in *inbox) readBody(size int) ([]byte, error) {
	var start time.Time
	timed := !in.link.Configured && size > in.reader.Buffered()
	if timed {
		start = time.Now().Add(in.link.host.cfg.Limits.frameGrace)
		defer func() { _ = in.stream.SetReadDeadline(time.Time{}) }()
	}
	frame := make([]byte, min(size, firstAllocation))
	for got := 0; got < size; {
		if got == len(frame) {
			grown := make([]byte, got+min(size-got, 3*got))
			copy(grown, frame)
			frame = grown
		}
		if timed {
			_ = in.stream.SetReadDeadline(start.Add(time.Duration(got/minStrangerRate) * time.Second))
		}
		n, err := io.ReadFull(in.reader, frame[got:got+min(len(frame)-got, minStrangerRate)])
		if err != nil {
			return nil, err
		}
		got += n
	}
	return frame, nil
}

// wait takes n tokens, however many, and reports false if ctx ended first.
func wait(ctx context.Context, limiter *rate.Limiter, n int) bool {
	for n > 0 && ctx.Err() == nil {
		now, step := time.Now(), min(n, limiter.Burst())
		if delay := limiter.ReserveN(now, step).DelayFrom(now); delay > 0 {
			sleep(ctx, delay)
		}
		n -= step
	}
	return ctx.Err() == nil
}
