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

// Config holds what a proposer works with.
type Config struct {
	Core     *core.Core
	Mempool  *mempool.Pool
	Executor *executor.Executor
	Votes    *votepool.Pool
	Evidence *evidence.Pool

	MinBlockInterval time.Duration
	// CommitWait is how long after the level began to wait for late endorsements.
	CommitWait time.Duration
	// MaxTxBytes caps the transactions taken from the mempool for one value.
	MaxTxBytes int64
}

// Proposer makes new values. The state machine proposes older ones again by itself.
type Proposer struct {
	config     Config
	core       *core.Core
	levelBegan time.Duration
	// allRefused is set once the application has left out every waiting
	// transaction. Proposing early for them again would only spin.
	allRefused bool
}

// New returns a proposer.
func New(config Config) *Proposer { return &Proposer{config: config, core: config.Core} }

// TxsAdded notes that the mempool has new transactions.
func (p *Proposer) TxsAdded() { p.allRefused = false }

// BeginLevel notes that the state machine has moved to a new level.
func (p *Proposer) BeginLevel() {
	p.levelBegan = p.core.Clock.Uptime()
	p.allRefused = p.allRefused && len(p.core.HeadValue().Txs.List) == 0
}

// Propose offers the state machine a new value, if it wants one and the time is
// right. Before the round has begun that takes transactions to propose.
func (p *Proposer) Propose(ctx context.Context) error {
	request, wanted := p.core.Tenderbake.NewValue()
	if !wanted {
		return nil
	}
	if !request.Due {
		if waiting, _ := p.config.Mempool.Size(); waiting == 0 || p.allRefused {
			return nil
		}
		if at := p.holdUntil(request); !p.core.Clock.Reached(at) {
			p.core.Clock.WakeAt(at)
			return nil
		}
	}
	value, err := p.build(ctx, request)
	if err != nil {
		return err
	}
	p.core.Clock.Read()
	p.core.Feed(nil, consensus.Offer{Round: request.Round, Value: value})
	return nil
}

// holdUntil returns the uptime before which no early proposal may be made.
func (p *Proposer) holdUntil(request consensus.Request) time.Duration {
	clock := p.core.Clock
	if interval := p.config.MinBlockInterval; interval > 0 {
		if left := time.Duration(p.core.State().Time.Add(interval) - clock.Now()); left > 0 {
			return clock.Uptime() + left
		}
	}
	if p.config.Votes.AwaitsEndorsements(request.Parent) {
		return p.levelBegan + p.config.CommitWait
	}
	return 0
}

func (p *Proposer) build(ctx context.Context, request consensus.Request) (*chain.Value, error) {
	parent, err := p.config.Votes.ExtendHead(request.Parent)
	if err != nil {
		return nil, err
	}
	state, pool := p.core.State(), p.config.Mempool
	draft := chain.Draft{Time: request.Time, Author: p.core.Address, ParentQC: parent, Evidence: p.config.Evidence.ToPropose()}
	room, gas := state.MaxTxBytes(draft.Evidence), state.Params.Block.MaxGas
	draft.Txs.List, draft.Txs.Hashes = pool.Reap(chain.MaxTxs, min(room, p.config.MaxTxBytes), gas)
	if len(draft.Txs.List) == 0 { // a transaction above our own cap must not block the queue
		draft.Txs.List, draft.Txs.Hashes = pool.Reap(1, room, gas)
	}
	waiting, _ := pool.Size()
	if draft.Txs, err = p.config.Executor.Prepare(ctx, draft, room); err != nil {
		return nil, err
	}
	p.allRefused = waiting > 0 && len(draft.Txs.List) == 0
	return state.NewValue(draft)
}
