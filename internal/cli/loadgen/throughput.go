package loadgen

import (
	"bytes"
	"context"
	"fmt"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

const (
	// pollInterval is the pause between looks for new blocks, and after a refusal.
	pollInterval = 20 * time.Millisecond
	// probeInterval is the time between the transactions that are timed. They
	// overlap, so that a slow one does not hide those after it.
	probeInterval = 50 * time.Millisecond
)

// throughput counts the transactions in the first node's blocks, under load.
func (r *run) throughput(ctx context.Context, level int64) (span, error) {
	calls, abandon := context.WithCancel(ctx)
	loading, stop := context.WithCancel(calls)
	var load sync.WaitGroup
	defer load.Wait()
	defer abandon()
	context.AfterFunc(loading, r.tally.wake)

	pace := rate.NewLimiter(rate.Inf, 0)
	if r.Rate > 0 {
		pace = rate.NewLimiter(rate.Limit(r.Rate), max(r.Batch, r.Rate/10)) // makes up for a delay of a tenth of a second
	}
	for i := range r.senders() {
		load.Go(func() { r.send(loading, calls, r.nodes[i%len(r.nodes)], pace) })
	}
	w := &watcher{run: r, level: level}
	s, err := w.measure(ctx, func() { load.Go(func() { r.probe(loading, calls) }) })
	stop()
	if err != nil {
		return s, err
	}
	load.Wait()
	return s, w.drain(ctx)
}

// send submits batches while loading lasts. A call under way is seen to its end,
// or we would not know whether its transactions were accepted.
func (r *run) send(loading, calls context.Context, n node, pace *rate.Limiter) {
	txs := newSource(r.Size)
	var reply bytes.Buffer
	for pace.WaitN(loading, r.Batch) == nil && r.tally.reserve(loading, r.Batch, r.InFlight) {
		accepted, err := 0, n.post(calls, txs.batch(r.Batch), &reply)
		answered := err == nil
		if answered {
			accepted, err = readReceipts(reply.Bytes(), r.Batch)
		}
		r.tally.answered(r.Batch, accepted, err)
		if err != nil {
			txs.abandonBuffer()
		}
		if !answered || err != nil && r.Rate == 0 {
			sleep(loading, pollInterval)
		}
	}
}

// probe times transactions through each node in turn. Timeout bounds how many overlap.
func (r *run) probe(loading, calls context.Context) {
	var probes sync.WaitGroup
	defer probes.Wait()
	txs := newSource(r.Size)
	for turn := 0; r.tally.reserve(loading, 1, 0); turn++ {
		request := txs.request(methodCommit)
		probes.Go(func() {
			took, err := r.nodes[turn%len(r.nodes)].commit(calls, request)
			accepted := 1
			if err != nil {
				accepted = 0
			}
			r.tally.answered(1, accepted, err)
			r.tally.timed(took, err)
		})
		sleep(loading, probeInterval)
	}
}

// A watcher follows the first node's blocks.
type watcher struct {
	*run
	level int64 // the last one counted
}

// measure waits for the warm-up to end, calls begin, and measures. It starts and
// ends when a block with transactions arrives, so that neither large blocks nor a
// stall near the end can inflate the rate.
func (w *watcher) measure(ctx context.Context, begin func()) (s span, err error) {
	if s.from, err = w.arrivalAfter(ctx, time.Now().Add(w.Warmup)); err != nil {
		return s, err
	}
	begin()
	end := s.from.at.Add(w.Duration)
	for s.to = s.from; s.to.at.Before(end); {
		second := span{from: s.to}
		wait := min(time.Second, end.Sub(s.to.at))
		if second.to, err = w.arrivalAfter(ctx, s.to.at.Add(wait)); err != nil {
			return s, err
		}
		if second.to.at.Sub(second.from.at) >= time.Second && (s.slowest == 0 || second.txsPerSecond() < s.slowest) {
			s.slowest = second.txsPerSecond()
		}
		s.to = second.to
	}
	return s, nil
}

// arrivalAfter returns the first arrival of transactions from a moment on.
func (w *watcher) arrivalAfter(ctx context.Context, moment time.Time) (mark, error) {
	for last := time.Now(); time.Since(last) < w.Timeout; {
		txs, err := w.look(ctx)
		if err != nil {
			return mark{}, err
		}
		if txs > 0 {
			last = time.Now()
			if !last.Before(moment) {
				return w.mark(w.level), nil
			}
		}
	}
	w.tally.mu.Lock()
	defer w.tally.mu.Unlock()
	if w.tally.lastRefusal != nil {
		return mark{}, fmt.Errorf("no transaction was committed for %v, and the last refusal was: %w", w.Timeout, w.tally.lastRefusal)
	}
	return mark{}, fmt.Errorf("no transaction was committed for %v: check that the chain is moving", w.Timeout)
}

// drain waits for the transactions in flight, so that the totals show any loss.
func (w *watcher) drain(ctx context.Context) error {
	for deadline := time.Now().Add(w.Timeout); w.tally.read().inFlight > 0 && time.Now().Before(deadline); {
		if _, err := w.look(ctx); err != nil {
			return err
		}
	}
	return nil
}

// look counts the transactions of the new blocks, after a pause.
func (w *watcher) look(ctx context.Context) (txs int64, _ error) {
	sleep(ctx, pollInterval)
	for target := int64(-1); target < 0 || w.level < target; {
		page, err := w.nodes[0].blocksAfter(ctx, w.level)
		if err != nil {
			return 0, err
		}
		if target < 0 {
			target = page.latest
		}
		if page.blocks == 0 {
			break
		}
		w.level, txs = w.level+page.blocks, txs+page.txs
		w.tally.commit(page.txs)
	}
	return txs, nil
}
