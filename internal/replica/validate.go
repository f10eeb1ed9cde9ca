package replica

import (
	"context"
	"errors"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/abci/executor"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/replica/core"
)

var errRejected = errors.New("the application rejects it")

// validator tells the state machine which proposals may be preendorsed.
type validator struct {
	core    *core.Core
	app     *executor.Driver
	history chain.History
	// waiting is the last proposal that was asked about, until the application is
	// free. An earlier one is of a round that is over.
	waiting *consensus.Proposal
}

// validateNext checks the waiting proposal, and then asks the application about it.
// It does nothing if there is none, or if it is too late to vote for it.
func (v *validator) validateNext(ctx context.Context) (started bool) {
	proposal, process := v.waiting, v.core.Process
	v.waiting = nil
	if proposal == nil || v.core.Concluded() || process.Phase() >= consensus.EndorsePhase ||
		v.core.Tenderbake.Proposal(process.Level(), process.Round()) != proposal {
		return false
	}
	value, state := core.ValueOf(proposal.Value), v.core.State()
	reason := state.Check(value)
	if reason == nil && proposal.PQC == nil {
		reason = state.CheckEvidence(value.Evidence, v.history)
	}
	if reason != nil {
		v.conclude(proposal, reason)
		return true
	}
	v.app.Process(ctx, value, func(accepted bool) {
		if accepted {
			v.conclude(proposal, nil)
		} else {
			v.conclude(proposal, errRejected)
		}
	})
	return true
}

// conclude accepts a proposal, unless there is a reason not to.
func (v *validator) conclude(proposal *consensus.Proposal, reason error) {
	if reason != nil {
		value := core.ValueOf(proposal.Value)
		v.core.Logger.Warn("not voting for a proposal", "level", value.Level(), "round", proposal.Round, "author", value.Author(), "reason", reason)
	}
	v.core.Clock.Read()
	v.core.Feed(nil, consensus.Verdict{Proposal: proposal, Accepted: reason == nil})
}
