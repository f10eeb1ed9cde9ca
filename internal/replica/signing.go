package replica

import (
	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/store"
)

// signing is the replica's hold on its key.
type signing struct {
	record  store.SigningRecord
	unsaved bool
	// signedAt is the level of the last signature, which the record gets only later in the step.
	signedAt consensus.Level
	// startedAt is later than anything that an earlier process can have signed.
	startedAt consensus.Time
	signerErr error
}

func (r *Replica) loadSigningRecord() (*consensus.Signed, error) {
	record, err := r.Store.Signed()
	if err != nil {
		return nil, err
	}
	r.startedAt = r.now
	r.record.Unsure = r.Signer != nil
	if record != nil {
		r.record = *record
	}
	if r.record.Unsure && r.SignWithoutRecord {
		r.record.Unsure, r.unsaved = false, true
	}
	if r.record.Unsure && r.Signer != nil {
		r.Logger.Warn("the signing record is missing or incomplete: signing nothing until the chain has moved on; if it cannot without this baker, see --sign-without-record")
	}
	signed := r.record.Signed
	return &signed, nil
}

// sign fills in a signature and hands the message back. A signer that fails
// costs the message, and nothing else.
func (r *Replica) sign(message consensus.Message) {
	if decision, decided := r.tenderbake.GetDecision(); decided {
		r.auditSignatures(r.blockOf(decision)) // before our own vote brings the record up to its level
	}
	if r.record.Unsure {
		return
	}
	var err error
	switch m := message.(type) {
	case *consensus.Proposal:
		m.Signature, err = r.Signer.SignProposal(m)
		if m.PQC != nil {
			r.counters.Reproposals++
		}
	case *consensus.Vote:
		m.Signature, err = r.Signer.SignVote(m.Ballot)
	}
	if err != nil && r.signerErr == nil {
		level, round := message.At()
		r.Logger.Error("the signer failed", "level", level, "round", round, "err", err)
	}
	if r.signerErr = err; err == nil {
		r.signedAt, _ = message.At()
		r.feed(nil, message)
		r.holdOwn(message)
	}
}

func (r *Replica) holdOwn(message consensus.Message) {
	b := r.box(message.At())
	if vote, ok := message.(*consensus.Vote); ok && b != nil {
		r.stageOwn(b, vote)
	}
}

// save notes a record. Of several in one step, only the last is written.
func (r *Replica) save(signed consensus.Signed) { r.record.Signed, r.unsaved = signed, true }

func (r *Replica) writeSigningRecord() {
	if r.unsaved {
		r.Store.SaveSigned(r.record)
		r.unsaved = false
	}
}

// flush syncs the disk, once, and only then lets the outbox go.
func (r *Replica) flush() {
	if r.err != nil {
		return
	}
	r.proposer.justProposed = false
	r.writeSigningRecord()
	dirty := r.Store.Dirty()
	if dirty && r.fail(r.Store.Sync()) {
		return
	}
	r.sendOutbox()
	if dirty {
		r.fail(r.Executor.Synced())
	}
}

// auditSignatures notices a signing record that is behind the chain, as after a
// restore from a backup. That must be saved with the block, since a restart does
// not look at the block again.
func (r *Replica) auditSignatures(b block) {
	signedPastRecord := func(qc *consensus.QC, committee *chain.Committee) bool {
		return qc != nil && qc.Level > max(r.record.Level, r.signedAt) && qc.Voters.Has(committee.Find(r.Signer.PublicKey()))
	}
	if r.Signer == nil || r.SignWithoutRecord || !signedPastRecord(b.qc, b.committee) && !signedPastRecord(b.value.ParentQC, b.previous) {
		return
	}
	// Another process had the key until then, whatever our clock said at the start.
	r.startedAt = max(r.startedAt, b.value.Time())
	if !r.record.Unsure {
		r.Logger.Warn("the chain holds a signature of this key that the signing record lacks: signing nothing until the chain has moved on",
			"level", b.value.Level(), "record_level", r.record.Level)
		r.record.Unsure, r.unsaved = true, true
	}
}

// resumeSigning lets an unsure baker sign after a value that was made since this
// process started: no earlier one can have seen it, so none can have signed at
// the next level. Δ(1) allows for clocks that differ.
func (r *Replica) resumeSigning(b block) {
	level := b.value.Level()
	if r.Signer != nil && r.record.Unsure && b.value.Time() > r.startedAt.Add(r.firstRound()) && level >= r.record.Level {
		r.Logger.Info("the chain has moved past all that this key can have signed: signing again", "level", level+1)
		r.record = store.SigningRecord{Signed: consensus.Signed{Level: level, Round: b.qc.Round}}
		r.unsaved = true
	}
}
