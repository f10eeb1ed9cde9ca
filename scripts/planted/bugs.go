package main

// bug is a fault that the simulator must catch.
type bug struct {
	name  string
	edits []edit
}

// edit runs some code just before a statement, while its bug is switched on. The
// statement's text must occur once in the file.
type edit struct{ file, before, code string }

const (
	rules    = "consensus/tenderbake.go"
	messages = "consensus/messages.go"
	signing  = "internal/replica/signing.go"
	voteRule = "return lock == nil || lock.Value == proposal.Value.Hash()"
)

var bugs = []bug{
	{"no-lock", []edit{{rules, voteRule, "return true"}}},
	{"quorum-of-2f", []edit{{"internal/chain/committee.go", "return c.Total()*2/3 + 1", "return max(1, (c.Total()-1)/3*2)"}}},
	{"vote-counted-twice", []edit{ // two layers throw a repeat away
		{"internal/replica/votes.go", "return held, false", "r.verifySeats(b, []*seat{held}); if held.verified { r.feed(from, vote) }"},
		{messages, "if first := tally.voteOf(m.Voter)",
			"if first := tally.voteOf(m.Voter); first != nil && first.Value == m.Value { tally.votes[m.Voter] = nil; tally.count-- }"},
	}},
	{"lock-not-saved", []edit{{signing, "r.Store.SaveSigned(r.record)", "r.record.Lock, r.record.LockedValue = nil, nil"}}},
	{"sending-before-saving", []edit{{signing, "dirty := r.Store.Dirty()", "r.sendOutbox()"}}},
	{"going-back-a-round", []edit{{"consensus/skeleton.go", "if p.decided || !p.stopEventHandler() {", "if p.Ahead() { p.phaseEnd = p.now }"}}},
	{"no-lock-cutoff", []edit{{rules, "if t.p.Phase() >= EndorsePhase {", "if t.p.Phase() >= EndorsePhase { t.endorse() }"}}},
	{"vote-rule-as-printed", []edit{{rules, voteRule,
		"return lock != nil && lock.Value == proposal.Value.Hash() || RoundOf(lock) < RoundOf(proposal.PQC)"}}},
	{"no-periodic-pull", []edit{{"consensus/process.go", "p.Emit(Broadcast{Message: p.Status()})", "return"}}},
	{"unchecked-parent-eqc", []edit{{"internal/chain/verifier.go", "if err := v.AddQC(previous, o.ParentQC, known)",
		"if previous.checkShape(o.ParentQC) == nil { known = o.ParentQC }"}}},
	{"unbounded-buffer", []edit{{messages, "return t.slot(level, round) != nil",
		"if level == t.p.Level() && round > t.p.Round() { return true }"}}},

	{"any-pqc-unlocks", []edit{{rules, voteRule, "if proposal.PQC != nil { return true }"}}},
	{"silent-refusal", []edit{{rules, "t.p.Emit(Broadcast{Message: t.endorsable.QC}) // the paper's Preendorsements", "return"}}},
	{"no-reproposal", []edit{{rules, "if pqc := t.endorsable.QC; pqc != nil && pqc.Round < t.p.Round()", "return"}}},
	{"lowest-head-always-wins", []edit{{rules, "return t.endorsable.Value.Parent()", "return lowest"}}},
	{"short-certificate-accepted", []edit{{"internal/chain/certificate.go", "if power := c.PowerOf(qc.Voters)", "return nil"}}},
	{"lock-not-restored", []edit{{signing, "return &signed, nil", "signed.Lock, signed.LockedValue = nil, nil"}}},
	{"signing-record-not-read", []edit{{signing, "return &signed, nil", "return nil, nil"}}},
	{"failed-write-ignored", []edit{{signing, "if dirty && r.fail(r.Store.Sync())", "if dirty && r.Store.Sync() != nil { dirty = false }"}}},
	{"application-overruled", []edit{{"internal/replica/actions.go", "r.feed(nil, consensus.Verdict{", "reason = nil"}}},
	{"no-collector-fallback", []edit{{"internal/replica/collector.go", "b.branch.fellBack = true", "return"}}},
}
