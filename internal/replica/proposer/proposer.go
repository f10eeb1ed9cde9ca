// Package proposer decides when to propose a new value, and builds it.
package proposer

import (
	"context"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/abci/executor"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/mempool"
	"github.com/tenderbake-go/tenderbake/internal/replica/core"
	"github.com/tenderbake-go/tenderbake/internal/replica/evidence"
	"github.com/tenderbake-go/tenderbake/internal/replica/votepool"
)

// maxHalvings is after how many failed rounds a proposer offers no transactions at all.
const maxHalvings = 6

// Config holds what a proposer works with.
type Config struct {
	Core     *core.Core
	Mempool  *mempool.Pool
	App      *executor.Driver
	Votes    *votepool.Pool
	Evidence *evidence.Pool
	// NeedsHeadroom reports whether a member is catching up, and would gain from a pause.
	NeedsHeadroom func() bool

	Pace
	// MaxTxBytes caps the transactions taken from the mempool for one value.
	MaxTxBytes int64
}

// Proposer makes new values. The state machine proposes older ones again by itself.
type Proposer struct {
	config Config
	core   *core.Core

	decidedAt, levelBegan time.Duration
	lastExecution         time.Duration
	// busy is set while transactions wait that the application may want.
	busy      bool
	busySince time.Duration
	// firstDueRound is the first round of this level in which they were due, or 0.
	firstDueRound consensus.Round
	// asked is the last round of this level for which the application was asked.
	asked  consensus.Round
	repeat repeat
	// allRefused is set once the application has left out every waiting
	// transaction. Proposing early for them again would only spin.
	allRefused bool
}

// New returns a proposer.
func New(config Config) *Proposer { return &Proposer{config: config, core: config.Core} }

// TxsAdded notes that the mempool has new transactions.
func (p *Proposer) TxsAdded() { p.allRefused = false }

// Decided notes that the current level is decided.
func (p *Proposer) Decided() { p.decidedAt = p.core.Clock.Uptime() }

// BeginLevel notes that the state machine has moved to a new level, and how long
// the application took to execute the one before.
func (p *Proposer) BeginLevel(lastExecution time.Duration) {
	p.levelBegan, p.lastExecution, p.firstDueRound, p.asked = p.core.Clock.Uptime(), lastExecution, 0, 0
	p.allRefused = p.allRefused && len(p.core.HeadValue().Txs.List) == 0
}

// Propose asks the application for a new value, if the state machine wants one,
// the time is right and the application is free. Its answer goes to the state machine.
func (p *Proposer) Propose(ctx context.Context) error {
	p.noteWaiting()
	request, wanted := p.core.Tenderbake.NewValue()
	if !wanted || request.Round == p.asked || p.config.App.Busy() {
		return nil
	}
	if at := p.proposeAt(request); !p.core.Clock.Reached(at) {
		p.core.Clock.WakeAt(at)
		return nil
	}
	// The last block may have made waiting transactions invalid. Finding out is worth a wait, but not the round.
	if !request.Due && !p.config.Mempool.ReadyToReap(p.config.MaxTxBytes, p.core.State().Params.Block.MaxGas) {
		return nil
	}
	parent, err := p.config.Votes.ExtendHead(request.Parent)
	if err != nil {
		return err
	}
	state := p.core.State()
	draft := chain.Draft{Time: request.Time, Author: p.core.Address, ParentQC: parent, Evidence: p.config.Evidence.ToPropose()}
	room := state.MaxTxBytes(draft.Evidence)
	draft.Txs = p.offer(request.Round, room)
	offered := len(draft.Txs.List) > 0
	p.asked = request.Round
	began := p.core.Clock.Uptime()
	p.config.App.Prepare(ctx, draft, room, func(chosen chain.Txs) error {
		more := offered && p.setAsideDeclined(request.Round, room, draft.Txs, chosen)
		if more && p.offerAgain(request.Round, began) {
			return nil
		}
		p.allRefused, draft.Txs = offered && !more && len(chosen.List) == 0, chosen
		value, err := state.NewValue(draft)
		if err != nil {
			return err
		}
		p.core.Clock.Read()
		p.core.Feed(nil, consensus.Offer{Round: request.Round, Value: value})
		return nil
	})
	return nil
}

func (p *Proposer) noteWaiting() {
	waiting, _ := p.config.Mempool.Size()
	if busy := waiting > 0 && !p.allRefused; busy != p.busy {
		p.busy, p.busySince = busy, p.core.Clock.Uptime()
	}
	if waiting > 0 && p.firstDueRound == 0 && p.core.Clock.Reached(p.DueAt()) {
		p.firstDueRound = p.core.Process.Round()
	}
}

// offer returns the waiting transactions that the application may choose from.
// Rounds may be failing because blocks take too long to send or to process, so each
// failed round halves the offer, until it is empty.
func (p *Proposer) offer(round consensus.Round, room int64) chain.Txs {
	if p.earlierOffers(round) > 0 {
		return p.reap(p.config.Mempool.ReapAround, room, 0)
	}
	return p.reap(p.config.Mempool.Reap, room, p.halvings(round))
}

func (p *Proposer) halvings(round consensus.Round) int {
	if p.core.Process.Responsive() && p.firstDueRound > 0 {
		return int(round - p.firstDueRound)
	}
	return 0
}

func (p *Proposer) reap(from func(txs int, bytes, gas int64) ([][]byte, []consensus.Hash), room int64, halvings int) (txs chain.Txs) {
	if halvings > maxHalvings {
		return txs
	}
	gas := p.core.State().Params.Block.MaxGas
	txs.List, txs.Hashes = from(chain.MaxTxs, min(room, p.config.MaxTxBytes), gas)
	if halvings > 0 {
		txs.List, txs.Hashes = from(chain.MaxTxs, txs.Bytes()>>halvings, gas)
	}
	if len(txs.List) == 0 { // a transaction above our own cap must not block the queue
		txs.List, txs.Hashes = from(1, room, gas)
	}
	return txs
}
