package loadgen

import (
	"context"
	"sync"
	"time"
)

// counts are of transactions, since the start of the run.
type counts struct{ accepted, refused, committed, inFlight int64 }

// A tally is what a run's goroutines share.
type tally struct {
	mu   sync.Mutex
	room sync.Cond // signalled when fewer transactions are in flight
	counts
	lastRefusal error
	latencies   []time.Duration
	untimed     int // probes that were refused, or not committed in time
}

func newTally() *tally {
	t := new(tally)
	t.room.L = &t.mu
	return t
}

func (t *tally) read() counts {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.counts
}

// reserve waits until n more transactions in flight would be within limit, and
// counts them. A limit of 0 means none. Whoever cancels ctx must call wake.
func (t *tally) reserve(ctx context.Context, n, limit int) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	for limit > 0 && t.inFlight+int64(n) > int64(limit) && ctx.Err() == nil {
		t.room.Wait()
	}
	if ctx.Err() != nil {
		return false
	}
	t.inFlight += int64(n)
	return true
}

func (t *tally) wake() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.room.Broadcast()
}

// land counts transactions as no longer in flight. The count stops at 0, since a
// block may hold other clients' transactions.
func (t *tally) land(n int64) {
	t.inFlight = max(0, t.inFlight-n)
	t.room.Broadcast()
}

// answered records the node's answer to a batch. why is the reason for one of its refusals.
func (t *tally) answered(sent, accepted int, why error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.accepted += int64(accepted)
	if refused := int64(sent - accepted); refused > 0 {
		t.refused, t.lastRefusal = t.refused+refused, why
		t.land(refused)
	}
}

func (t *tally) commit(n int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.committed += n
	t.land(n)
}

// timed records how long a transaction took, or that it failed.
func (t *tally) timed(took time.Duration, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if err != nil {
		t.untimed++
		return
	}
	t.latencies = append(t.latencies, took)
}
