package replica

import (
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
)

// proposer is what deciding when to propose takes.
type proposer struct {
	levelBegan time.Duration
	// unwanted is set once the application has left out every waiting
	// transaction. Proposing early for them again would only spin.
	unwanted bool
	// justProposed is set while our proposal waits in the outbox.
	justProposed bool
}

// propose offers the state machine a new value, if it wants one and the time is right.
func (r *Replica) propose() {
	request, wanted := r.tenderbake.NewValue()
	// Only a block in hand excuses a proposer: one that a peer promises may never come.
	if !wanted || r.err != nil || r.record.Unsure || r.readyBatch() != nil || !request.Due && !r.worthProposingEarly(request) {
		return
	}
	value, err := r.newValue(request)
	if r.fail(err) {
		return
	}
	r.readClock()
	r.feed(nil, consensus.Offer{Round: request.Round, Value: value})
}

func (r *Replica) worthProposingEarly(request consensus.Request) bool {
	if waiting, _ := r.Pool.Size(); waiting == 0 || r.proposer.unwanted {
		return false
	}
	if r.MinBlockInterval > 0 && !r.due(r.uptime+time.Duration(r.state.Time.Add(r.MinBlockInterval)-r.now)) {
		return false
	}
	return !r.awaitsEndorsements(request.Parent) || r.due(r.proposer.levelBegan+r.CommitWait)
}

func (r *Replica) newValue(request consensus.Request) (*chain.Value, error) {
	parent, err := r.withLateEndorsements(request.Parent)
	if err != nil {
		return nil, err
	}
	roster := r.rosters[0]
	draft := chain.Draft{Time: request.Time, Author: roster.Members()[roster.self].Address, ParentQC: parent, Evidence: r.evidenceToPropose()}
	room, gas := r.state.MaxTxBytes(draft.Evidence), r.state.Params.Block.MaxGas
	draft.Txs.List, draft.Txs.Hashes = r.Pool.Reap(chain.MaxTxs, min(room, r.MaxProposalBytes), gas)
	if len(draft.Txs.List) == 0 { // our own cap must not block the queue
		draft.Txs.List, draft.Txs.Hashes = r.Pool.Reap(1, room, gas)
	}
	waiting, _ := r.Pool.Size()
	if draft.Txs, err = r.Executor.Prepare(r.ctx, draft, room); err != nil {
		return nil, err
	}
	r.proposer.unwanted = waiting > 0 && len(draft.Txs.List) == 0
	return r.state.NewValue(draft)
}
