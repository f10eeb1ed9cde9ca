package diagnosis

// This file keeps a chain that waits for a reason to make a block from looking
// broken. Its rounds pass and its members are silent, through nobody's fault.

import (
	"fmt"
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/replica"
)

// rest remembers what resting did to the current level and the last.
type rest struct {
	// round is the last round of level that was under way while no block was due.
	level consensus.Level
	round consensus.Round
	// until is when the node was last seen resting.
	until time.Time
	// beforeHead is how long the chain rested before its last block.
	beforeHead time.Duration
	// benchedAt is the last level that passed over proposers by resting, while any is benched.
	benchedAt consensus.Level
}

func (r *rest) see(now time.Time, v *replica.View) {
	if v.Resting {
		r.until = now
		if v.Phase >= consensus.ProposePhase || v.Round > 1 {
			r.level, r.round = v.Level, v.Round
		}
	}
	// A block records the round of the one before it, so benching can come a level later.
	benched := func(m replica.MemberView) bool { return m.Benched }
	if r.benchedAt != 0 && v.Level > r.benchedAt+2 && !slices.ContainsFunc(v.Members, benched) {
		r.benchedAt = 0
	}
}

// decided reports whether a block needed more rounds than resting explains. One that
// falls due late in a round has to wait for the next.
func (r *rest) decided(qc *consensus.QC, previous time.Time) (late bool) {
	r.beforeHead = max(0, r.until.Sub(previous))
	if qc.Round > 1 && r.level == qc.Level {
		r.benchedAt = qc.Level
		return qc.Round > r.round+1
	}
	return qc.Round > 1
}

// Overdue returns for how long a block has been due and has not come.
func (f *Facts) Overdue() time.Duration {
	switch v := f.View; {
	case f.mostPeersAhead():
		return f.idle()
	case v.Resting:
		return 0
	default:
		return min(f.idle(), max(v.BlockDueFor+f.ViewAge, f.App.For))
	}
}

// AtRest reports whether no block has come for long, and rightly so.
func (f *Facts) AtRest() bool { return f.idle() > f.stallAfter() && !f.stalled() }

// Silence returns how long a member has not voted, less the time since the last
// block in which there was nothing to vote on.
func (f *Facts) Silence(member int) time.Duration {
	silence := f.View.Members[member].Silence
	if f.AtRest() {
		return max(0, silence-f.Idle+f.Overdue())
	}
	return silence
}

// missedAtRest goes by connections, as there are no votes. A member behind a sentry
// never had one, and is judged by the last blocks.
func (f *Facts) missedAtRest(i int) bool {
	switch m := f.View.Members[i]; {
	case m.Self:
		return f.cannotSign()
	case m.Linked:
		return false
	case len(f.View.Peers) == 0 || slices.Contains(f.Unlinked, i):
		return true
	case f.Head.IsZero():
		return f.inMesh()
	}
	return f.missedLastBlocks(i)
}

// inMesh guesses whether this node is one of bakers that all connect to each other.
func (f *Facts) inMesh() bool {
	linked := func(m replica.MemberView) bool { return m.Linked }
	return f.View.Baker && f.Genesis.Protocol.Votes != chain.VotesCollector && slices.ContainsFunc(f.View.Members, linked)
}

func (f *Facts) howResting(d Diagnosis) (Cause, string) {
	if cause, sentence := f.whyNoQuorum("The chain is resting, and may be unable to wake", d); cause != "" {
		return cause, sentence
	}
	if cause, sentence := f.whoIsMissing("resting", d); cause != "" {
		return cause, sentence
	}
	if !f.View.Resting {
		return Healthy, "All is well: the chain has rested, and its next block is on the way."
	}
	return Healthy, fmt.Sprintf("All is well: the chain is resting, as no block has been due for %s.", span(f.idle()))
}
