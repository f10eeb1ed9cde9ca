package p2p

import (
	"bufio"
	"context"
	"encoding/binary"
	"io"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// headerSize is that of the big-endian length before each frame.
	headerSize = 4
	// frameOverhead is what a queue spends on a frame beside its bytes.
	frameOverhead = 32

	// A write costs both ends far more than a few transactions do. So transactions
	// that closely follow a write are batched: until a consensus frame passes on the
	// link, until they reach gatherBytes, and for at most gatherTime.
	gatherTime  = 20 * time.Millisecond
	gatherBytes = 128 * kib
)

func appendHeader(to, frame []byte) []byte {
	return binary.BigEndian.AppendUint32(to, uint32(len(frame))) //nolint:gosec // frame limits are below 2^31
}

// outbox is the queue of one lane to one peer.
type outbox struct {
	limit   int
	shared  *budget // nil for a configured peer
	traffic *traffic
	ready   chan struct{}
	// hurry flushes the current batch, and is nil unless the lane batches frames. If
	// nothing is waiting, a signal makes the next frame go at once.
	hurry chan struct{}
	moved atomic.Bool // something was written since the last tick

	mu       sync.Mutex
	frames   [][]byte
	queued   int // the cost of frames, and of those being written
	borrowed int // how much of that was taken from shared
	finished bool
	stalled  int // ticks
}

// push queues a frame, unless the queue is full. An empty queue takes a frame
// of any size, provided that a stranger's finds some shared budget left.
func (o *outbox) push(frame []byte) bool {
	cost := len(frame) + frameOverhead
	o.mu.Lock()
	ok := !o.finished && (o.queued == 0 || o.queued+cost <= o.limit) && o.borrow(o.queued+cost)
	if ok {
		o.queued += cost
		o.frames = append(o.frames, frame)
		if o.queued >= gatherBytes {
			signal(o.hurry)
		}
	}
	o.mu.Unlock()
	if ok {
		signal(o.ready)
	} else {
		o.traffic.refused.Add(1)
	}
	return ok
}

// borrow takes or returns shared budget to suit a queue of the given cost.
func (o *outbox) borrow(queued int) bool {
	if o.shared == nil {
		return true
	}
	need := max(queued-allowance, 0)
	if need > o.borrowed && !o.shared.take(need-o.borrowed) {
		return false
	}
	if need < o.borrowed {
		o.shared.give(o.borrowed - need)
	}
	o.borrowed = need
	return true
}

// unsent returns the cost of the frames that have not been written in full.
func (o *outbox) unsent() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.queued
}

// finish refuses further frames, and has pump end the stream after the rest.
func (o *outbox) finish() {
	o.mu.Lock()
	o.finished = true
	o.mu.Unlock()
	signal(o.ready)
	signal(o.hurry)
}

// discard empties the queue for good, once pump is not running.
func (o *outbox) discard() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.finished, o.frames, o.queued = true, nil, 0
	o.borrow(0)
}

// tick returns for how many ticks the queue has held shared budget and not moved.
func (o *outbox) tick() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.stalled++
	if o.moved.Swap(false) || o.borrowed == 0 {
		o.stalled = 0
	}
	return o.stalled
}

type halfCloser interface {
	io.Writer
	CloseWrite() error
}

// pump writes frames as they come, all that are waiting at once.
func (o *outbox) pump(ctx context.Context, stream halfCloser) error {
	var batch [][]byte
	var written time.Time
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-o.ready:
		}
		if o.hurry != nil {
			o.gather(ctx, gatherTime-time.Since(written))
			written = time.Now()
		}
		o.mu.Lock()
		select {
		case <-o.ready: // for frames that this batch takes
		default:
		}
		batch, o.frames = o.frames, batch[:0]
		finished := o.finished
		o.mu.Unlock()
		if err := o.write(stream, batch); err != nil {
			return err
		}
		if finished {
			return stream.CloseWrite()
		}
	}
}

func (o *outbox) gather(ctx context.Context, patience time.Duration) {
	select {
	case <-o.hurry:
		return
	default:
	}
	if patience > 0 {
		select {
		case <-o.hurry:
		case <-time.After(patience):
		case <-ctx.Done():
		}
	}
}

// writers are pooled so that an idle lane holds no buffer.
var writers = sync.Pool{New: func() any { return bufio.NewWriterSize(nil, segmentSize-segmentHeader) }}

func (o *outbox) write(stream io.Writer, batch [][]byte) error {
	w, _ := writers.Get().(*bufio.Writer)
	w.Reset(stream)
	defer func() {
		w.Reset(nil)
		writers.Put(w)
	}()
	for i, frame := range batch {
		size := uint64(len(frame))
		_, err := w.Write(appendHeader(w.AvailableBuffer(), frame))
		for rest := frame; len(rest) > 0 && err == nil; {
			n := min(len(rest), 8*w.Size()) // in pieces, to show progress
			_, err = w.Write(rest[:n])
			rest = rest[n:]
			o.moved.Store(true)
		}
		if err != nil {
			return err
		}
		batch[i] = nil
		o.traffic.framesOut.Add(1)
		o.traffic.bytesOut.Add(size)
		o.mu.Lock()
		o.queued -= len(frame) + frameOverhead
		o.borrow(o.queued)
		o.mu.Unlock()
	}
	return w.Flush()
}
