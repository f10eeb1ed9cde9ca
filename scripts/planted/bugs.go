package main

// bug is a fault that the simulator must catch.
type bug struct {
	name  string
	edits []edit
}

// edit replaces some text, which must occur once in its file.
type edit struct{ file, old, new string }

const (
	rules    = "consensus/tenderbake.go"
	voteRule = "return lock == nil || lock.Value == proposal.Value.Hash() || lock.Round < RoundOf(proposal.PQC)"
)

var bugs = []bug{
	{"no-lock", []edit{{rules, voteRule, "_ = lock; return true"}}},
	{"vote-rule-as-printed", []edit{{rules, voteRule,
		"return lock != nil && lock.Value == proposal.Value.Hash() || RoundOf(lock) < RoundOf(proposal.PQC)"}}},
	{"any-pqc-unlocks", []edit{{rules, "lock.Round < RoundOf(proposal.PQC)", "proposal.PQC != nil"}}},
	{"no-lock-cutoff", []edit{{rules, "if t.p.Phase() >= EndorsePhase {", "if t.p.Phase() >= EndorsePhase { t.endorse()"}}},
	{"silent-refusal", []edit{{rules, "t.p.Emit(Broadcast{Message: t.endorsable.QC}) // the paper's Preendorsements", ""}}},
	{"no-reproposal", []edit{
		{rules, "\tt.repropose()\n", ""},
		{rules, "if !t.mayPropose() || t.endorsable.QC != nil {", "if !t.mayPropose() {"},
	}},
	{"lowest-head-always-wins", []edit{{rules, "return t.endorsable.Value.Parent()", ""}}},
	{"going-back-a-round", []edit{{"consensus/skeleton.go", "if p.decided || p.now < p.phaseEnd {",
		"if p.decided || p.now < p.phaseEnd && !p.Ahead() {"}}},
	{"no-periodic-pull", []edit{{"consensus/process.go", "\t\tp.onTimeoutPull()\n", ""}}},
	{"unbounded-buffer", []edit{{"consensus/messages.go", "return t.slot(level, round) != nil",
		"return t.slot(level, round) != nil || level == t.p.Level() && round > t.p.Round()"}}},
	{"vote-counted-twice", []edit{
		// Both layers throw a repeat away.
		{"internal/replica/votes.go", "return held, false", "r.verifySeats(b, []*seat{held}); r.feed(from, vote); return held, false"},
		{"consensus/messages.go", "tally.voteOf(m.Voter); first != nil {", "tally.voteOf(m.Voter); first != nil && first.Value != m.Value {"},
	}},

	{"quorum-of-2f", []edit{{"internal/chain/committee.go", "return c.Total()*2/3 + 1", "return max(1, (c.Total()-1)/3*2)"}}},
	{"short-certificate-accepted", []edit{{"internal/chain/certificate.go", "power < c.Quorum() {", "power == 0 {"}}},
	{"unchecked-parent-eqc", []edit{{"internal/chain/verifier.go", "v.AddQC(previous, o.ParentQC, known)", "previous.checkShape(o.ParentQC)"}}},

	{"lock-not-saved", []edit{{"internal/replica/signing.go", "r.Store.SaveSigned(r.record)",
		"record := r.record; record.Lock, record.LockedValue = nil, nil; r.Store.SaveSigned(record)"}}},
	{"lock-not-restored", []edit{{"internal/replica/signing.go", "return &signed, nil",
		"signed.Lock, signed.LockedValue = nil, nil; return &signed, nil"}}},
	{"signing-record-not-read", []edit{{"internal/replica/signing.go", "return &signed, nil", "_ = signed; return nil, nil"}}},
	{"sending-before-saving", []edit{{"internal/replica/signing.go", "dirty := r.Store.Dirty()", "r.sendOutbox(); dirty := r.Store.Dirty()"}}},
	{"failed-write-ignored", []edit{{"internal/replica/signing.go", "r.fail(r.Store.Sync())", "r.Store.Sync() != nil"}}},
	{"application-overruled", []edit{{"internal/replica/actions.go", "Accepted: reason == nil", "Accepted: true"}}},
	{"no-collector-fallback", []edit{{"internal/replica/replica.go", "\tr.fallBack()\n", ""}}},
}
