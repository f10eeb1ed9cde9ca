package replica

// A node passes on what it has verified to the peers that have no link to the
// one it came from: at most once for each phase and peer, so that the repeats
// of later phases get through.

import (
	"slices"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/wire"
)

type relay struct {
	votes        []relayedVote
	certificates []owedCertificate

	phase Position // the one in which done was filled
	done  map[delivery]struct{}
}

type relayedVote struct {
	box  *box
	seat *seat
	from *link
}

// owedCertificate waits to be passed on until we hold its value, for whoever
// gets a certificate from us may fetch the value from us.
type owedCertificate struct {
	consensus.Ballot
	from source
}

// delivery is something that a peer has had from us, or we from it.
type delivery struct {
	to consensus.Peer
	subject
}

type subject struct {
	level  consensus.Level
	round  consensus.Round
	kind   consensus.Kind
	member int32  // the voter, or one of the constants below
	value  uint64 // the start of a hash, for wholeValue
}

const (
	wholeQuorum int32 = -1 - iota // a certificate, or a proposal
	wholeRound                    // all that we hold of the round
	wholeValue                    // a value that was asked for
)

// first reports whether this is the phase's first delivery of something to a peer.
func (r *Replica) first(to *link, what subject) bool {
	if position := r.Position(); position != r.relay.phase || r.relay.done == nil {
		r.relay.phase, r.relay.done = position, map[delivery]struct{}{}
	}
	key := delivery{to.handle, what}
	_, done := r.relay.done[key]
	r.relay.done[key] = struct{}{}
	return !done
}

// lacking returns those of some peers that have not had something in this phase.
func (r *Replica) lacking(peers []*link, from *link, what subject) (lacking []*link) {
	if len(peers) > 0 && from != nil {
		r.first(from, what)
	}
	for _, l := range peers {
		if r.first(l, what) {
			lacking = append(lacking, l)
		}
	}
	return lacking
}

func (r *Replica) relayVotes() {
	for len(r.relay.votes) > 0 {
		b := r.relay.votes[0].box
		var seats []*seat
		for _, v := range r.relay.votes {
			if v.box == b {
				seats = append(seats, v.seat)
			}
		}
		r.verifySeats(b, seats)
		r.relay.votes = slices.DeleteFunc(r.relay.votes, func(v relayedVote) bool {
			if s := v.seat; v.box == b && s.verified {
				r.sendVote(s.Vote, false, r.lacking(r.uncovered(v.from), v.from, subject{s.Level, s.Round, s.Kind, int32(s.Voter), 0})...)
			}
			return v.box == b
		})
	}
}

// passProposal sends a box's proposal on; from is nil if it is ours.
func (r *Replica) passProposal(b *box, from *link, tree bool) {
	to, tree := r.route(b, from, tree)
	if from != nil {
		to = r.lacking(to, from, subject{b.level, b.round, consensus.Propose, wholeQuorum, 0})
	}
	r.sendProposal(b, tree, to...)
}

// route returns where a proposal or a certificate goes from here.
func (r *Replica) route(b *box, from *link, tree bool) (to []*link, stillTree bool) {
	if tree && b != nil {
		if to, ok := r.treeRoute(b, from); ok {
			return to, true
		}
	}
	if from == nil || tree {
		return r.links, false
	}
	return r.uncovered(from), false
}

func (r *Replica) oweCertificate(from *link, m *wire.Certificate) {
	owed := owedCertificate{m.QC.Ballot, source{from, m.Tree && r.usesCollector()}}
	if m.QC.Level < r.level() || !owed.from.tree && len(r.uncovered(from)) == 0 {
		return
	}
	r.relay.certificates = append(slices.DeleteFunc(r.relay.certificates, func(other owedCertificate) bool {
		return other.from.link == from && other.Kind == owed.Kind && other.Level == owed.Level
	}), owed)
}

// relayCertificates passes on our own certificates in place of the owed ones
// that they match or beat.
func (r *Replica) relayCertificates() {
	r.relay.certificates = slices.DeleteFunc(r.relay.certificates, func(owed owedCertificate) bool {
		if owed.Level != r.level() {
			return owed.Level < r.level() || owed.from.gone
		}
		qc := r.tenderbake.Endorsable()
		if owed.Kind == consensus.Endorse {
			decision, _ := r.tenderbake.GetDecision()
			qc = decision.QC
		}
		if qc == nil || owed.Kind == consensus.Preendorse && qc.Round < owed.Round {
			return owed.from.gone
		}
		r.passCertificate(qc, owed.from.link, owed.from.tree && qc.Round == owed.Round)
		return true
	})
}

func (r *Replica) passCertificate(qc *consensus.QC, from *link, tree bool) {
	to, tree := r.route(r.box(qc.At()), from, tree)
	r.send(&wire.Certificate{QC: qc, Tree: tree}, r.lacking(to, from, subject{qc.Level, qc.Round, qc.Kind, wholeQuorum, 0})...)
}

// resendRound gives a peer that has just arrived what we hold of the round.
func (r *Replica) resendRound(to *link) {
	b := r.box(r.level(), r.process.Round())
	if b == nil || !r.first(to, subject{level: b.level, round: b.round, member: wholeRound}) {
		return
	}
	r.sendProposal(b, false, to)
	for _, t := range []*ballots{&b.preendorsements, &b.endorsements} {
		r.verifySeats(b, t.seats)
		for _, s := range t.seats {
			if s != nil {
				r.sendVote(s.Vote, false, to)
			}
		}
	}
}
