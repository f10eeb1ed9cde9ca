package loadgen

import (
	"context"
	"math/rand/v2"
	"time"

	"golang.org/x/sync/errgroup"
)

// latency commits transactions one after another, through each node in turn.
// On an idle chain any refusal is an error.
func (r *run) latency(ctx context.Context, _ int64) (s span, err error) {
	if r.Warmup > 0 {
		if _, err := r.commitFor(ctx, r.Warmup); err != nil {
			return s, err
		}
		r.tally.latencies = nil
	}
	now, err := r.nodes[0].status(ctx)
	if err != nil {
		return s, err
	}
	s.from = r.mark(now.Sync.Level)
	last, err := r.commitFor(ctx, r.Duration)
	s.to = r.mark(last)
	return s, err
}

// commitFor commits at least one transaction, and returns the first node's level.
func (r *run) commitFor(ctx context.Context, d time.Duration) (level int64, _ error) {
	end := time.Now().Add(d)
	clients, alive := errgroup.WithContext(ctx)
	for client := range r.InFlight {
		clients.Go(func() error {
			txs := newSource(r.Size)
			for turn := client; (turn == 0 || time.Now().Before(end)) && sleep(alive, rand.N(max(r.Pause, 1))); turn++ {
				took, err := r.nodes[turn%len(r.nodes)].commit(alive, txs.request(methodCommit))
				if err != nil {
					return err
				}
				r.tally.answered(1, 1, nil)
				r.tally.commit(1)
				r.tally.timed(took, nil)
			}
			return nil
		})
	}
	if err := clients.Wait(); err != nil {
		return 0, err
	}
	now, err := r.nodes[0].status(ctx)
	return now.Sync.Level, err
}
