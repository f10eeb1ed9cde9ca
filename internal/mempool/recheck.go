package mempool

// This file checks again what a block leaves pending.
//
// A Commit resets the state that the application checks against, and the recheck
// builds it up again, oldest transaction first. So each Commit starts it afresh, and
// new transactions wait for its end: a sender's next is refused before its last.

import (
	"context"
	"fmt"

	abci "github.com/cometbft/cometbft/abci/types"
)

// maxRestarts is how many rechecks in a row a Commit may cut short before new
// transactions and proposals stop waiting for one to end.
const maxRestarts = 3

type recheckStage int

const (
	settled  recheckStage = iota // nothing is to be rechecked now
	underWay                     // new transactions wait
	outrun                       // blocks come too fast for it: new transactions take turns with it
)

// recheck is the pass over the transactions numbered next to end - 1.
type recheck struct {
	next, end  uint64
	restarts   int
	bytes, gas int64 // of those that have passed
	awaited    bool  // by a proposer
}

func (p *Pool) recheckStage() recheckStage {
	switch r := &p.recheck; {
	case p.catchingUp || r.next >= r.end:
		return settled
	case r.restarts < maxRestarts:
		return underWay
	}
	return outrun
}

// restartRecheck follows a Commit.
func (p *Pool) restartRecheck() {
	restarts := 0
	if p.recheckStage() != settled {
		restarts = p.recheck.restarts + 1
	}
	p.recheck = recheck{next: p.pending.firstSince(0), end: p.pending.next, restarts: restarts}
	p.callForRecheck()
}

func (p *Pool) callForRecheck() {
	if p.recheckStage() != settled {
		select {
		case p.recheckDue <- struct{}{}:
		default:
		}
	}
}

// Rechecking reports whether Recheck has work to do.
func (p *Pool) Rechecking() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.recheckStage() != settled
}

// Recheck has the application check the next few leftovers, and drops those that
// it no longer accepts. After an error the node must stop.
func (p *Pool) Recheck(ctx context.Context) error {
	p.admitting.Lock()
	defer p.admitting.Unlock()
	p.gate.RLock()
	defer p.gate.RUnlock()
	_, err := p.recheckWindow(ctx)
	return err
}

// Run calls Recheck whenever it has work, for a host that has a goroutine to spare.
// From then on only the end of ctx interrupts a check, and Run then returns nil.
func (p *Pool) Run(ctx context.Context) error {
	p.hostContext.Store(&ctx)
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-p.recheckDue:
		}
		for ctx.Err() == nil && p.Rechecking() {
			if err := p.Recheck(ctx); err != nil && ctx.Err() == nil {
				return err
			}
		}
	}
}

// ReadyToReap reports whether the recheck has passed all that Reap would return within
// these limits, or is not worth waiting for. If not, the pool calls wake when it has got further.
func (p *Pool) ReadyToReap(maxBytes, maxGas int64) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	r := &p.recheck
	r.awaited = p.recheckStage() == underWay && r.bytes < orUnlimited(maxBytes) && r.gas < orUnlimited(maxGas)
	return !r.awaited
}

// recheckWindow returns the stage that it leaves. The caller holds admitting and gate.
func (p *Pool) recheckWindow(ctx context.Context) (recheckStage, error) {
	if !p.cfg.Recheck {
		return settled, nil
	}
	w, r := &p.window, &p.recheck
	p.mu.Lock()
	if p.recheckStage() == settled {
		p.mu.Unlock()
		return settled, nil
	}
	defer w.reset()
	next := r.end
	for e := range p.pending.since(r.next) {
		if e.number >= r.end || w.full() {
			next = e.number
			break
		}
		w.add(&abci.RequestCheckTx{Tx: e.tx, Type: abci.CheckTxType_Recheck}, windowSlot{hash: e.hash})
	}
	p.mu.Unlock()
	if len(w.slots) > 0 {
		if err := w.ask(ctx); err != nil {
			return underWay, fmt.Errorf("rechecking transaction %v: %w", w.slots[0].hash, err)
		}
	}

	p.mu.Lock()
	p.takeRechecks()
	r.next = next
	stage, awaited := p.recheckStage(), r.awaited
	r.awaited = false
	if stage == settled {
		p.announceRoom()
	}
	p.mu.Unlock()
	if awaited {
		p.wake()
	}
	return stage, nil
}

func (p *Pool) takeRechecks() {
	w, r := &p.window, &p.recheck
	for i, check := range w.answers {
		if hash := &w.slots[i].hash; check.IsErr() {
			p.pending.remove(hash)
		} else if e := p.pending.get(hash); e != nil {
			r.bytes, r.gas = r.bytes+sizeInBlock(e.tx), max(r.gas, r.gas+e.gas) // the sum may overflow
		}
	}
	p.pending.tidy()
}

// SetCatchingUp says whether the node is far behind. While it is, the pool takes no
// transactions and rechecks none, since the application's state is stale and its time
// is needed for blocks. Peers are told to wait, and afterwards send what is still pending.
func (p *Pool) SetCatchingUp(catchingUp bool) {
	if p.catchingUp == catchingUp { // no lock: only this method writes it, from one goroutine
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.catchingUp = catchingUp
	p.callForRecheck()
	p.announceRoom()
}
