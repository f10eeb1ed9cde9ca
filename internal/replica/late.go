package replica

// Endorsements that come after the decision still count: the next proposer adds
// them to the head's eQC, because applications punish the absent.

import (
	"maps"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/sig"
)

const (
	// latelyRounds is for how many first rounds a silent member is waited for.
	latelyRounds = 5
	// maxLateLevels is how far behind a vote can be and still show a live member.
	maxLateLevels = 1024
)

type lateEndorsements struct {
	// box holds the endorsements of the round that decided the head.
	box *box
	// heard has each member's last verified endorsement, and seen is when any vote
	// last came in its name. Only the first may be acted on.
	heard map[sig.Address]hearing
	seen  map[sig.Address]time.Duration
}

type hearing struct {
	level consensus.Level
	at    time.Duration
}

func (l *lateEndorsements) noteSeen(member sig.Address, uptime time.Duration) {
	if l.seen == nil {
		l.seen = map[sig.Address]time.Duration{}
	}
	l.seen[member] = uptime
}

func (r *Replica) noteHeard(b *box, vote *consensus.Vote) {
	if r.CommitWait > 0 && vote.Kind == consensus.Endorse {
		r.hear(b.Members()[vote.Voter].Address, vote.Level)
	}
}

func (r *Replica) hear(member sig.Address, level consensus.Level) {
	if r.late.heard == nil {
		r.late.heard = map[sig.Address]hearing{}
	}
	r.late.heard[member] = hearing{max(level, r.late.heard[member].level), r.uptime}
}

func (r *Replica) heardWithin(member sig.Address, span time.Duration) bool {
	last, ok := r.late.heard[member]
	return ok && r.uptime-last.at < span
}

// forgetStrangers keeps the tables of members from growing as committees change.
func (r *Replica) forgetStrangers() {
	left := func(member sig.Address) bool {
		return r.state.Stake.Index(member) < 0 && r.rosters[0].Index(member) < 0
	}
	maps.DeleteFunc(r.late.heard, func(member sig.Address, _ hearing) bool { return left(member) })
	maps.DeleteFunc(r.late.seen, func(member sig.Address, _ time.Duration) bool { return left(member) })
}

// keepEndorsements sets the head's endorsements aside, before their slot closes.
func (r *Replica) keepEndorsements(head *consensus.QC) {
	if old := r.late.box; old != nil && r.CommitWait > 0 {
		r.verifySeats(old, old.endorsements.seats) // to know who is worth waiting for
	}
	committee := r.state.Committee(head.Level)
	r.late.box = &box{level: head.Level, round: head.Round, roster: roster{&chain.Roster{Committee: committee}, -1}}
	for _, b := range r.boxes {
		if b.level == head.Level && b.round == head.Round {
			r.late.box.endorsements = b.endorsements
		}
	}
	if r.CommitWait > 0 {
		for member := range head.Voters.All() {
			r.hear(committee.Members()[member].Address, head.Level)
		}
	}
}

// lateBox returns the box for a vote that has no slot, or nil.
func (r *Replica) lateBox(from *link, vote *consensus.Vote) *box {
	b := r.late.box
	if b == nil || vote.Kind != consensus.Endorse {
		return nil
	}
	if vote.Level == b.level && vote.Round == b.round {
		return b
	}
	// A member that is several levels behind is alive all the same, unless anyone
	// could have replayed the vote. Its index may be from another committee, so a
	// failure here is nobody's fault.
	if r.CommitWait == 0 || vote.Level >= b.level || b.level-vote.Level >= maxLateLevels || b.CheckVote(vote) != nil {
		return nil
	}
	member := b.Members()[vote.Voter].Address
	if vote.Level > r.late.heard[member].level && !r.heardWithin(member, r.firstRound()) && r.afford(from, checkCost) {
		r.verifier.AddVote(b.Committee, vote)
		if r.verifier.Verify(nil) == nil {
			r.noteHeard(b, vote)
		}
	}
	return nil
}

// awaitsEndorsements reports whether a member that we have lately heard from is
// missing from the head's eQC.
func (r *Replica) awaitsEndorsements(head *consensus.QC) bool {
	b := r.late.box
	if b == nil || r.CommitWait == 0 {
		return false
	}
	for i, member := range b.Members() {
		if !head.Voters.Has(i) && b.endorsements.seat(i) == nil && r.heardWithin(member.Address, latelyRounds*r.firstRound()) {
			return true
		}
	}
	return false
}

// withLateEndorsements returns the head's eQC with every vote that we hold for it.
func (r *Replica) withLateEndorsements(head *consensus.QC) (*consensus.QC, error) {
	b := r.late.box
	if b == nil {
		return head, nil
	}
	var seats []*seat
	for _, s := range b.endorsements.seats {
		if s != nil && s.Ballot == head.Ballot && !head.Voters.Has(s.Voter) {
			seats = append(seats, s)
		}
	}
	r.verifySeats(b, seats)
	var votes []*consensus.Vote
	for _, s := range seats {
		if s.verified {
			votes = append(votes, s.Vote)
		}
	}
	if len(votes) == 0 {
		return head, nil
	}
	return b.Extend(head, votes)
}
