package replica

// Votes wait here, unverified, until they could make a quorum or must be passed
// on. Then they are verified in one batch, and the rest never are.

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/wire"
)

// box is the replica's side of one of the state machine's slots.
type box struct {
	level consensus.Level
	round consensus.Round
	roster

	preendorsements, endorsements ballots
	pending                       *pendingProposal
	outgoing                      *wire.Proposal // the slot's proposal as we pass it on
	branch                        branch
}

// ballots holds at most one vote of one kind for each member.
type ballots struct {
	seats      []*seat // by member
	count      int
	unverified int
	power      map[consensus.Hash]int64 // verified or not
	quorumFor  *consensus.Ballot        // a ballot whose power would make a quorum

	upward    []*seat // on their way to the collector
	holdUntil time.Duration
}

type seat struct {
	*consensus.Vote
	from     *link
	verified bool
	accused  bool // we have seen the member's second vote
}

func (b *box) ballots(kind consensus.Kind) *ballots {
	if kind == consensus.Endorse {
		return &b.endorsements
	}
	return &b.preendorsements
}

func (t *ballots) seat(member int) *seat {
	if t.seats == nil {
		return nil
	}
	return t.seats[member]
}

// holds reports whether s has not been thrown out as forged.
func (b *box) holds(s *seat) bool { return b.ballots(s.Kind).seat(s.Voter) == s }

func (b *box) put(s *seat) {
	t := b.ballots(s.Kind)
	if t.seats == nil {
		t.seats, t.power = make([]*seat, b.Size()), map[consensus.Hash]int64{}
	}
	t.seats[s.Voter] = s
	t.count++
	if !s.verified {
		t.unverified++
	}
	if t.power[s.Value] += b.Power(s.Voter); t.power[s.Value] >= b.Quorum() {
		t.quorumFor = &s.Ballot
	}
}

func (b *box) remove(s *seat) {
	t := b.ballots(s.Kind)
	t.seats[s.Voter] = nil
	t.count--
	if !s.verified {
		t.unverified--
	}
	if t.power[s.Value] -= b.Power(s.Voter); t.power[s.Value] == 0 {
		delete(t.power, s.Value)
	}
}

// box returns the box of a slot, or nil if the state machine has no such slot.
func (r *Replica) box(level consensus.Level, round consensus.Round) *box {
	if !r.tenderbake.Keeps(level, round) {
		return nil
	}
	for _, b := range r.boxes {
		if b.level == level && b.round == round {
			return b
		}
	}
	r.closeBoxes()
	b := &box{level: level, round: round, roster: r.roster(level)}
	r.boxes = append(r.boxes, b)
	return b
}

// closeBoxes drops the boxes whose slots are gone. It leaves the old list as it
// was, since a caller may be going through it.
func (r *Replica) closeBoxes() {
	closed := func(b *box) bool { return !r.tenderbake.Keeps(b.level, b.round) }
	if slices.ContainsFunc(r.boxes, closed) {
		r.boxes = slices.DeleteFunc(slices.Clone(r.boxes), closed)
	}
}

func (r *Replica) onVotes(from *link, m *wire.Votes) {
	b := r.box(m.List[0].At())
	if b == nil {
		if b = r.lateBox(from, m.List[0]); b == nil {
			return
		}
	}
	for _, vote := range m.List {
		if err := b.CheckVote(vote); err != nil {
			r.drop(from, err)
		}
		if from.dropped {
			return
		}
		s, isNew := r.stage(b, from, vote)
		switch {
		case s == nil:
		case m.Tree && r.usesCollector():
			if isNew {
				r.sendUp(b, s)
			}
		case len(r.uncovered(from)) > 0:
			r.relay.votes = append(r.relay.votes, relayedVote{b, s, from})
		}
	}
}

// stage returns the seat that holds a vote, or nil if another vote has it.
func (r *Replica) stage(b *box, from *link, vote *consensus.Vote) (s *seat, isNew bool) {
	t := b.ballots(vote.Kind)
	held := t.seat(vote.Voter)
	if held != nil && !held.verified && held.from != from {
		// Unverified votes fall with their sender, and must not take this copy along.
		r.verifySeats(b, slices.DeleteFunc(slices.Clone(t.seats), func(s *seat) bool { return s == nil || s.from != held.from }))
		held = t.seat(vote.Voter)
	}
	if held != nil && held.Value == vote.Value && bytes.Equal(held.Signature, vote.Signature) {
		return held, false
	}
	if held != nil && !held.verified {
		r.verifySeats(b, []*seat{held}) // a forgery must not keep the true vote out
		held = t.seat(vote.Voter)
	}
	if held == nil {
		s = &seat{Vote: vote, from: from}
		b.put(s)
		r.late.noteSeen(b.Members()[vote.Voter].Address, r.uptime)
		return s, true
	}
	if held.Value != vote.Value && !held.accused {
		r.verifier.AddVote(b.Committee, vote)
		if err := r.verifier.Verify(nil); err != nil {
			r.drop(from, fmt.Errorf("a vote for level %d: %w", vote.Level, err))
		} else if held.accused = true; b == r.late.box {
			r.accuse(held.Vote, vote, b.Committee)
		} else {
			r.feed(from, vote)
		}
	}
	return nil, false
}

// stageOwn seats a vote that the state machine has from us already.
func (r *Replica) stageOwn(b *box, vote *consensus.Vote) {
	if held := b.ballots(vote.Kind).seat(vote.Voter); held != nil {
		if held.verified {
			return // another node has our key, and was first
		}
		b.remove(held)
	}
	b.put(&seat{Vote: vote, verified: true})
}

// verifyQuorum verifies just enough votes to make one certificate that the state
// machine needs. Endorsements go first, as they may make the rest needless.
func (r *Replica) verifyQuorum() {
	for _, kind := range []consensus.Kind{consensus.Endorse, consensus.Preendorse} {
		for _, b := range r.boxes {
			if _, decided := r.tenderbake.GetDecision(); b.level != r.level() || decided && r.process.Responsive() {
				continue
			}
			for seats := r.missingFromQuorum(b, kind); len(seats) > 0; seats = r.missingFromQuorum(b, kind) {
				r.verifySeats(b, seats)
			}
		}
	}
}

// missingFromQuorum returns unverified votes that would complete a quorum.
func (r *Replica) missingFromQuorum(b *box, kind consensus.Kind) (seats []*seat) {
	t := b.ballots(kind)
	ballot := t.quorumFor
	if ballot == nil {
		return nil
	}
	lacking := b.Quorum()
	for _, s := range t.seats {
		if s != nil && s.verified && s.Ballot == *ballot {
			lacking -= b.Power(s.Voter)
		}
	}
	if lacking <= 0 || t.power[ballot.Value] < b.Quorum() || !r.tenderbake.Needs(&consensus.QC{Ballot: *ballot}) {
		t.quorumFor = nil
		return nil
	}
	for _, s := range t.seats {
		if s != nil && !s.verified && s.Ballot == *ballot && lacking > 0 {
			seats, lacking = append(seats, s), lacking-b.Power(s.Voter)
		}
	}
	return seats
}

// verifySeats verifies those of a box's votes that need it. Good ones go to the
// state machine; bad ones lose their seats, and their senders their links.
func (r *Replica) verifySeats(b *box, seats []*seat) {
	seats = slices.DeleteFunc(slices.Clone(seats), func(s *seat) bool { return s == nil || s.verified || !b.holds(s) })
	slices.SortFunc(seats, func(x, y *seat) int {
		if x.from != y.from {
			return int(x.from.handle) - int(y.from.handle)
		}
		return 2*(x.Voter-y.Voter) + int(x.Kind) - int(y.Kind)
	})
	r.bisect(b, slices.Compact(seats))
}

// bisect checks votes together, and halves them, by sender, only if that fails.
// Nobody passes on a vote unverified, so one bad vote condemns its sender: it
// costs a logarithmic number of checks, once.
func (r *Replica) bisect(b *box, seats []*seat) {
	if len(seats) == 0 {
		return
	}
	first, last := seats[0].from, seats[len(seats)-1].from
	err := chain.ErrBadSignature
	if first != last || !first.dropped {
		for _, s := range seats {
			r.verifier.AddVote(b.Committee, s.Vote)
		}
		err = r.verifier.Verify(nil)
	}
	switch {
	case err == nil:
		for _, s := range seats {
			s.verified = true
			b.ballots(s.Kind).unverified--
			r.noteHeard(b, s.Vote)
			if b != r.late.box { // it has no slot, and is verified while the level changes
				r.feed(s.from, s.Vote)
			}
		}
	case first == last:
		r.drop(first, fmt.Errorf("a vote for level %d: %w", b.level, err))
		for _, s := range seats {
			b.remove(s)
		}
	default:
		middle := seats[len(seats)/2].from
		half := slices.IndexFunc(seats, func(s *seat) bool { return s.from != first && s.from.handle >= middle.handle })
		r.bisect(b, seats[:half])
		r.bisect(b, seats[half:])
	}
}
