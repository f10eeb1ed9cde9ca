package replica

import (
	"errors"
	"fmt"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
)

// perform carries out one action of the state machine. What it sends waits in
// the outbox until flush has synced what it saves.
func (r *Replica) perform(action consensus.Action) {
	switch a := action.(type) {
	case consensus.Sign:
		r.sign(a.Message)
	case consensus.Save:
		r.save(a.Signed)
	case consensus.Broadcast:
		r.broadcast(a.Message, a.Early)
	case consensus.Send:
		r.answer(r.byHandle(a.To), a.Message)
	case consensus.PullChain:
		r.noteAhead(r.byHandle(a.From), a.Level)
	case consensus.Validate:
		r.validate(a.Proposal)
	case consensus.Decide:
		r.decision = &a.Block
	case consensus.Certified:
		r.publishCertificate(a.QC)
	case consensus.Refused:
		r.counters.Refusals++
	case consensus.Equivocated:
		r.accuse(a.First, a.Second, r.roster(a.First.Level).Committee)
	}
}

// validate asks whether a proposal may be preendorsed.
func (r *Replica) validate(proposal *consensus.Proposal) {
	if _, decided := r.tenderbake.GetDecision(); decided && r.process.Responsive() {
		return
	}
	if r.proposer.justProposed && r.SlowApp {
		r.flush() // others need not wait for our application
	}
	value := valueOf(proposal.Value)
	reason := r.state.Check(value)
	if reason == nil && proposal.PQC == nil {
		reason = r.state.CheckEvidence(value.Evidence, r.Store)
	}
	if reason == nil {
		accepted, err := r.Executor.Process(r.ctx, value)
		if r.fail(err) {
			return
		}
		if !accepted {
			reason = errors.New("the application rejects it")
		}
	}
	if reason != nil {
		r.Logger.Warn("not voting for a proposal", "level", value.Level(), "round", proposal.Round, "author", value.Author(), "reason", reason)
	}
	r.readClock()
	r.feed(nil, consensus.Verdict{Proposal: proposal, Accepted: reason == nil})
}

// valueOf undoes the state machine's ignorance of what values are.
func valueOf(v consensus.Value) *chain.Value { return v.(*chain.Value) }

// block is a decided value, with the committees of its level and the one before.
type block struct {
	value               *chain.Value
	qc                  *consensus.QC
	committee, previous *chain.Committee
}

func (r *Replica) blockOf(decision consensus.Block) block {
	level := decision.QC.Level
	return block{valueOf(decision.Value), decision.QC, r.state.Committee(level), r.state.Committee(level - 1)}
}

// commitDecision commits the block that the state machine has decided, and opens the next level.
func (r *Replica) commitDecision() {
	b := r.blockOf(*r.decision)
	r.decision, r.catchUp.streak = nil, 0
	if r.commit(b) {
		r.advance(b.qc)
	}
}

// commit stores verified blocks with one sync, and then executes them.
func (r *Replica) commit(blocks ...block) bool {
	for _, b := range blocks {
		r.auditSignatures(b)
		r.resumeSigning(b)
	}
	r.writeSigningRecord()
	for _, b := range blocks {
		r.Store.SaveDecision(b.value, b.qc)
	}
	r.flush()
	for _, b := range blocks {
		if !r.execute(b.value, b.qc) {
			return false
		}
	}
	return true
}

// execute runs a value that is decided and on disk.
func (r *Replica) execute(value *chain.Value, qc *consensus.QC) bool {
	if r.err != nil {
		return false
	}
	previous := r.state
	result, err := r.Executor.Execute(r.ctx, value, r.Pool)
	if r.fail(err) {
		return false
	}
	r.setState(r.Executor.State())
	r.headValue = value
	if r.OnBlock != nil {
		r.OnBlock(Executed{value, qc, result, previous, r.state})
	}
	return true
}

func (r *Replica) setState(state *chain.State) {
	newRoster := func(level consensus.Level) roster {
		roster := roster{state.Roster(level), -1}
		if r.Signer != nil {
			roster.self = roster.Find(r.Signer.PublicKey())
		}
		return roster
	}
	if r.state == nil {
		r.rosters[1] = newRoster(state.Level + 1)
	}
	r.state, r.rosters = state, [2]roster{r.rosters[1], newRoster(state.Level + 2)}
	r.Pool.SetLimits(state.MaxTxBytes(nil), state.Params.Block.MaxGas)
}

// advance moves the state machine to the level after the last one executed.
func (r *Replica) advance(headQC *consensus.QC) {
	r.readClock()
	r.keepEndorsements(headQC)
	r.process.NewChain(r.now, r.state.Head(headQC))
	r.closeBoxes()
	r.beginLevel()
	r.reviewEvidence()
	r.rejoin()
	r.stepAgain()
}

func (r *Replica) beginLevel() {
	r.proposer = proposer{levelBegan: r.uptime, unwanted: r.proposer.unwanted && len(r.headValue.Txs.List) == 0}
	r.server.frames = nil
	for _, message := range r.tenderbake.Own().Messages() {
		r.holdOwn(message) // restored from disk
	}
}

// rememberTxs tells the mempool what was committed just before a restart, so
// that it takes none of it again from a peer that is behind.
func (r *Replica) rememberTxs(head consensus.Level) error {
	const maxBytes = 32 << 20 // keeps a restart quick
	for level, bytes := head, 0; level >= r.Store.Base() && bytes < maxBytes; level-- {
		meta, err := r.Store.Meta(level)
		var txs chain.Txs
		if err == nil && meta.TxCount > 0 {
			var value *chain.Value
			if value, err = r.Store.Value(level); err == nil {
				txs, bytes = value.Txs, bytes+meta.Size
			}
		}
		if err != nil {
			return fmt.Errorf("reading level %d: %w", level, err)
		}
		if !r.Pool.Remember(level, txs.Hashes) {
			break
		}
	}
	return nil
}
