package replica

import (
	"context"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/abci/executor"
	"github.com/tenderbake-go/tenderbake/internal/base/invariant"
	"github.com/tenderbake-go/tenderbake/internal/mempool"
	"github.com/tenderbake-go/tenderbake/internal/replica/core"
)

// ledger keeps the order that safety rests on: first the disk, then the network,
// then the application.
type ledger struct {
	*parts
	executor *executor.Executor
	mempool  *mempool.Pool
	onBlock  func(Executed)

	// proposalQueued is set while a proposal of ours waits in the outbox.
	proposalQueued bool
}

// flush syncs the disk, once, and only then lets the outbox go.
func (l *ledger) flush() error {
	l.guard.Write()
	dirty := l.store.Dirty()
	if dirty {
		if err := l.store.Sync(); err != nil {
			return err
		}
	}
	l.send()
	if dirty {
		return l.executor.Synced()
	}
	return nil
}

func (l *ledger) send() {
	invariant.Assert(!l.guard.Unsaved() && !l.store.Dirty(), "nothing is sent before the disk is synced")
	l.outbox.Send()
	l.proposalQueued = false
}

// Commit stores verified blocks with one sync, and then executes them.
func (l *ledger) Commit(ctx context.Context, blocks ...core.Block) error {
	for _, b := range blocks {
		l.guard.Audit(b)
		l.guard.Resume(b)
	}
	l.guard.Write() // first, so that deciding a level deletes the other values that the record names
	for _, b := range blocks {
		l.store.SaveDecision(b.Value, b.QC)
	}
	if err := l.flush(); err != nil {
		return err
	}
	for _, b := range blocks {
		if err := l.execute(ctx, b); err != nil {
			return err
		}
	}
	return nil
}

func (l *ledger) execute(ctx context.Context, b core.Block) error {
	invariant.Assert(l.store.Decided() >= b.Value.Level(), "a block is stored before it is executed")
	previous := l.core.State()
	result, err := l.executor.Execute(ctx, b.Value, l.mempool)
	if err != nil {
		return err
	}
	l.core.Executed(b.Value, l.executor.State())
	l.limitMempool()
	if l.onBlock != nil {
		l.onBlock(Executed{b.Value, b.QC, result, previous, l.core.State()})
	}
	return nil
}

func (l *ledger) limitMempool() {
	state := l.core.State()
	l.mempool.SetLimits(state.MaxTxBytes(nil), state.Params.Block.MaxGas)
}

// Advance opens the level after the last one committed.
func (l *ledger) Advance(head *consensus.QC) {
	l.core.Clock.Read()
	l.votes.KeepEndorsements(head)
	l.core.Advance(head)
	l.beginLevel()
	l.evidence.Update()
	l.statuses.Rejoin()
	l.core.Clock.WakeNow()
}

func (l *ledger) beginLevel() {
	l.proposer.BeginLevel()
	l.server.BeginLevel()
	for _, message := range l.core.Tenderbake.Own().Messages() {
		l.holdOwn(message) // restored from the signing record
	}
}
