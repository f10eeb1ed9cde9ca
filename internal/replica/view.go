package replica

// This file shows a replica's state to people, metrics and the simulator.

import (
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/peer"
	"github.com/tenderbake-go/tenderbake/internal/sig"
)

// Position is where a replica is in the schedule.
type Position struct {
	Level consensus.Level
	Round consensus.Round
	Phase consensus.Phase
}

// Counters count rare events since the replica started.
type Counters struct {
	Reproposals   int64 // proposals of a value from an earlier round
	Refusals      int64 // proposals that the lock forbade
	Fetches       int64 // values asked of peers
	FallBacks     int64 // rounds in which the collector was given up on
	Equivocations int64
	Drops         int64 // peers cut off as faulty
}

// Summary is the part of a replica's state that is cheap to read.
type Summary struct {
	Position
	HeadRound, LockedRound, EndorsableRound consensus.Round
	// Buffered counts the proposals and votes in the slots, verified or not.
	Buffered int
	// Ahead is set while the replica waits for its clock to reach its phase.
	Ahead bool
	// Baker is set if the key is in the level's committee, and Unsure if it may
	// not sign, for want of a whole signing record.
	Baker, Unsure bool
	CatchingUp    bool
	Counters
}

// View is all that a replica can tell of itself.
type View struct {
	Summary
	// Target is the highest level that a peer claims to be at.
	Target consensus.Level
	// Unserved is set if peers are ahead, and none keeps the blocks that we need.
	Unserved bool
	// ClockError is how far our clock is ahead of most peers', if that matters.
	ClockError time.Duration
	SignerErr  error
	Evidence   int
	Committee  *chain.Committee
	Proposer   int
	Proposed   bool
	Members    []MemberView // in the committee's order
	Peers      []PeerView
}

// MemberView is what a replica has had of one member. Votes count unverified.
type MemberView struct {
	Self, Benched         bool
	Preendorsed, Endorsed bool // in the current round
	// Linked is set if a peer claims to be the member.
	Linked bool
	// Silence is how long ago its last vote came, or the replica started.
	Silence time.Duration
}

// PeerView is what a peer says of itself.
type PeerView struct {
	ID peer.ID
	peer.Hello
	Level, Base consensus.Level
	Round       consensus.Round
	// ClockOffset is its clock less ours, and so is low by the delay of the link.
	ClockOffset time.Duration
}

// Position returns the current level, round and phase.
func (r *Replica) Position() Position {
	return Position{r.process.Level(), r.process.Round(), r.process.Phase()}
}

// Summary returns what costs next to nothing.
func (r *Replica) Summary() Summary {
	status := r.process.Status()
	buffered := r.tenderbake.Buffered()
	for _, b := range r.boxes {
		buffered += b.preendorsements.unverified + b.endorsements.unverified
		if b.pending != nil {
			buffered++
		}
	}
	return Summary{
		Position: r.Position(), HeadRound: status.HeadRound, EndorsableRound: status.EndorsableRound,
		LockedRound: consensus.RoundOf(r.tenderbake.Own().Lock), Buffered: buffered, Ahead: r.process.Ahead(),
		Baker: r.process.IsBaker(), Unsure: r.record.Unsure, CatchingUp: r.catchUp.active, Counters: r.counters,
	}
}

// View returns a copy of the state, in time linear in the committee's size.
func (r *Replica) View() *View {
	roster, round := r.rosters[0], r.process.Round()
	v := &View{
		Summary: r.Summary(), Target: r.target(), Unserved: r.catchUp.unserved, ClockError: r.clockError(),
		SignerErr: r.signerErr, Evidence: len(r.evidence), Committee: roster.Committee, Proposer: roster.Proposer(round),
		Proposed: r.tenderbake.Proposal(r.level(), round) != nil, Members: make([]MemberView, roster.Size()),
	}
	mark := func(address sig.Address, set func(*MemberView)) {
		if i := roster.Index(address); i >= 0 {
			set(&v.Members[i])
		}
	}
	current := slices.IndexFunc(r.boxes, func(b *box) bool { return b.level == r.level() && b.round == round })
	for i, member := range roster.Members() {
		m := &v.Members[i]
		if m.Self = i == roster.self; !m.Self {
			m.Silence = r.uptime - r.late.seen[member.Address]
		}
		if current >= 0 {
			b := r.boxes[current]
			m.Preendorsed, m.Endorsed = b.preendorsements.seat(i) != nil, b.endorsements.seat(i) != nil
		}
	}
	for _, benched := range r.state.Benches[0] {
		mark(benched.Address, func(m *MemberView) { m.Benched = true })
	}
	for _, l := range r.links {
		mark(l.hello.Baker, func(m *MemberView) { m.Linked = true })
		v.Peers = append(v.Peers, PeerView{l.id, l.hello, l.level, l.base, l.round, l.clockOffset})
	}
	return v
}
