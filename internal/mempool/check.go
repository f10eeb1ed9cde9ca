package mempool

// This file takes transactions to the application, a window at a time.

import (
	"context"
	"fmt"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// Checker is the application's side of the mempool. A Pool makes one call at a
// time.
type Checker interface {
	CheckTx(context.Context, *abci.RequestCheckTx) (*abci.ResponseCheckTx, error)
}

// Pipeline is what a Checker has if it can make several checks, in order, in one
// round trip. A depth of 0 says that it never can.
type Pipeline interface {
	PipelineDepth() int
	CheckTxs(context.Context, []*abci.RequestCheckTx, []*abci.ResponseCheckTx) error
}

// maxWindowBytes ends a window, as the connection copies what is in it.
const maxWindowBytes = 1 << 20

// window is the checks that the application gets at once. Commit waits for them.
type window struct {
	app      Checker
	pipeline Pipeline // without one, a window holds one check

	depth, bytes int
	requests     []*abci.RequestCheckTx
	answers      []*abci.ResponseCheckTx
	slots        []windowSlot
}

// windowSlot says whose check a request is.
type windowSlot struct {
	hash  consensus.Hash
	owner *submission // nil for a recheck
	index int         // in the owner
}

func newWindow(app Checker) window {
	w := window{app: app}
	if pipeline, ok := app.(Pipeline); ok && pipeline.PipelineDepth() > 0 {
		w.pipeline = pipeline
	}
	w.reset()
	return w
}

func (w *window) reset() {
	clear(w.requests)
	clear(w.answers)
	clear(w.slots)
	w.requests, w.answers, w.slots, w.bytes, w.depth = w.requests[:0], w.answers[:0], w.slots[:0], 0, 1
	if w.pipeline != nil {
		w.depth = w.pipeline.PipelineDepth()
	}
}

func (w *window) full() bool { return len(w.slots) >= w.depth || w.bytes >= maxWindowBytes }

func (w *window) add(request *abci.RequestCheckTx, slot windowSlot) {
	w.requests, w.answers, w.slots = append(w.requests, request), append(w.answers, nil), append(w.slots, slot)
	w.bytes += len(request.Tx)
}

func (w *window) has(hash *consensus.Hash) bool {
	for i := range w.slots {
		if w.slots[i].hash == *hash {
			return true
		}
	}
	return false
}

// ask fills the answers of a window that is not empty.
func (w *window) ask(ctx context.Context) (err error) {
	if w.pipeline != nil {
		return w.pipeline.CheckTxs(ctx, w.requests, w.answers)
	}
	w.answers[0], err = w.app.CheckTx(ctx, w.requests[0])
	return err
}

// submission is up to admitChunk transactions from one caller.
type submission struct {
	requests []abci.RequestCheckTx
	receipts []Receipt // they come with their hashes
	from     *sender   // nil for a client
	origins  []uint64  // for a peer: the short ID of the node that took each from a client

	next int // the first that has not been in a window
	// halt refused a transaction that might pass later, so those behind it must wait.
	halt error
	done chan struct{} // closed by the caller that admits it, if that is another
}

func (s *submission) over() bool { return s.halt != nil || s.next == len(s.requests) }

// stop refuses all that has not been in a window.
func (s *submission) stop(why error) {
	for s.halt = why; s.next < len(s.receipts); s.next++ {
		s.receipts[s.next].Err = why
	}
}

// admit checks a submission, queues what passes, and completes its receipts. Callers
// that wait for a pipeline share its next round trip: the first does the work of all.
func (p *Pool) admit(ctx context.Context, s *submission) {
	if p.window.pipeline == nil {
		p.admitting.Lock()
		defer p.admitting.Unlock()
		p.admitAll(ctx, []*submission{s})
		return
	}
	s.done = make(chan struct{})
	p.mu.Lock()
	p.waiting = append(p.waiting, s)
	first := len(p.waiting) == 1
	p.mu.Unlock()
	if !first {
		<-s.done
		return
	}
	p.admitting.Lock()
	defer p.admitting.Unlock()
	p.mu.Lock()
	group := p.waiting
	p.waiting = nil
	p.mu.Unlock()
	p.admitAll(ctx, group)
}

// admitAll admits submissions in order, once the recheck allows. The caller holds admitting.
func (p *Pool) admitAll(ctx context.Context, group []*submission) {
	// The application counts a check that nobody waits for, and the work may be for
	// others, so a client that hangs up must not end it.
	if host := p.hostContext.Load(); host != nil {
		ctx = *host
	}
	for len(group) > 0 {
		p.gate.RLock()
		stage, err := p.recheckWindow(ctx)
		if err == nil && stage != underWay {
			err = p.checkWindow(ctx, group, stage)
		}
		p.gate.RUnlock()
		for len(group) > 0 && (err != nil || group[0].over()) {
			if err != nil {
				group[0].stop(err)
			}
			if group[0].done != nil {
				close(group[0].done)
			}
			group = group[1:]
		}
	}
}

// checkWindow admits the next transactions of a group. It fails only with the application.
func (p *Pool) checkWindow(ctx context.Context, group []*submission, stage recheckStage) error {
	w := &p.window
	defer w.reset()
	p.mu.Lock()
	p.fillWindow(group)
	p.mu.Unlock()
	if len(w.slots) == 0 {
		return nil
	}
	if err := w.ask(ctx); err != nil {
		err = fmt.Errorf("the application could not check the transaction: %w", err)
		for _, slot := range w.slots {
			slot.owner.receipts[slot.index].Err = err
		}
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for i := range w.slots {
		p.takeAnswer(&w.slots[i], w.answers[i], stage)
	}
	return nil
}

// fillWindow also completes the receipts of those that need no check to be refused.
func (p *Pool) fillWindow(group []*submission) {
	w := &p.window
	for _, s := range group {
		for ; !s.over(); s.next++ {
			request, r := &s.requests[s.next], &s.receipts[s.next]
			if w.full() || w.has(&r.Hash) {
				return
			}
			if request.Tx == nil {
				request.Tx = []byte{} // nil means absent, to the queue and to Lookup
			}
			if r.Err = p.screen(request.Tx, &r.Hash, s.from); r.Err != nil {
				continue
			}
			if halt := p.canTake(len(request.Tx), s.from); halt != nil {
				if len(w.slots) > 0 {
					return // there may be room once these are answered
				}
				s.stop(halt)
				break
			}
			w.add(request, windowSlot{r.Hash, s, s.next})
		}
	}
}

func (p *Pool) takeAnswer(slot *windowSlot, check *abci.ResponseCheckTx, stage recheckStage) {
	s := slot.owner
	r, tx := &s.receipts[slot.index], s.requests[slot.index].Tx
	if check.IsErr() && stage == outrun {
		// It may only be waiting for one of the same sender that has yet to be rechecked.
		r.Err = fmt.Errorf("%w: it is still being rechecked, and for now the application refuses this transaction "+
			"(code %d: %s); try again after the next block", ErrFull, check.Code, check.Log)
		s.stop(r.Err)
		return
	}
	if r.Check = check; check.IsErr() {
		return
	}
	gas := max(check.GasWanted, 0)
	if r.Err = p.fitsBlock(tx, gas); r.Err != nil {
		return
	}
	if s.from != nil {
		s.from.origin = s.origins[slot.index]
	}
	p.pending.push(tx, &r.Hash, gas, s.from)
}
