package router

// This file passes on the messages of others.

import (
	"slices"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica/core"
	"github.com/tenderbake-go/tenderbake/internal/replica/peers"
	"github.com/tenderbake-go/tenderbake/internal/replica/votepool"
)

// relayedVote waits to be verified along with the others of the step.
type relayedVote struct {
	*votepool.Vote
	from *peers.Peer
}

// relayedCertificate waits until we hold its value, because whoever gets a
// certificate from us may ask us for the value.
type relayedCertificate struct {
	consensus.Ballot
	from peers.Source
}

// subject names something that a peer needs only once in a phase.
type subject struct {
	level consensus.Level
	round consensus.Round
	kind  consensus.Kind
	voter int32 // or one of the constants below
}

const (
	noVoter    int32 = -1 // a certificate, or a proposal
	wholeRound int32 = -2 // all that we hold of the round
)

// recordDelivery records that a sender, if any, and some peers have something. It
// returns the peers that did not have it yet.
func (r *Router) recordDelivery(what subject, from *peers.Peer, to []*peers.Peer) (lacking []*peers.Peer) {
	if len(to) > 0 && from != nil {
		r.deliveries.Record(from, what)
	}
	for _, p := range to {
		if !r.deliveries.Has(p, what) {
			r.deliveries.Record(p, what)
			lacking = append(lacking, p)
		}
	}
	return lacking
}

// ProposalArrived notes who was first to bring a slot's proposal. Votes go back that way.
func (r *Router) ProposalArrived(slot *core.Slot, from peers.Source) {
	r.collector.rounds.Of(slot).parent = from
}

// RelayProposal passes on a slot's proposal, once it is whole.
func (r *Router) RelayProposal(slot *core.Slot, from peers.Source) {
	to, tree := r.route(slot, from)
	to = r.recordDelivery(subject{slot.Level, slot.Round, consensus.Propose, noVoter}, from.Peer, to)
	r.sendProposal(slot, tree, to...)
}

// VoteArrived notes where a vote from the pool must go. RelayVotes or
// ForwardBundles then sends it.
func (r *Router) VoteArrived(vote *votepool.Vote, from peers.Source, isNew bool) {
	switch {
	case from.Tree:
		if isNew && vote.Slot() != nil {
			r.collector.addToBundle(vote.Slot(), vote)
		}
	case len(r.peers.NotLinkedTo(from.Peer)) > 0:
		r.votesToRelay = append(r.votesToRelay, relayedVote{vote, from.Peer})
	}
}

// RelayVotes verifies the votes that others depend on us for, a round at a time,
// and passes on the good ones.
func (r *Router) RelayVotes() {
	for len(r.votesToRelay) > 0 {
		slot := r.votesToRelay[0].Slot()
		inSlot := func(v relayedVote) bool { return v.Slot() == slot }
		var batch []*votepool.Vote
		for _, v := range r.votesToRelay {
			if inSlot(v) {
				batch = append(batch, v.Vote)
			}
		}
		r.votes.Verify(batch)
		for _, v := range r.votesToRelay {
			if inSlot(v) && v.Verified() {
				to := r.recordDelivery(subject{v.Level, v.Round, v.Kind, int32(v.Voter)}, v.from, r.peers.NotLinkedTo(v.from))
				passVote(r.outbox, v.Vote, false, to...)
			}
		}
		r.votesToRelay = slices.DeleteFunc(r.votesToRelay, inSlot)
	}
}

// ForwardBundles sends votes up the collector's tree.
func (r *Router) ForwardBundles() {
	for _, slot := range r.core.Slots() {
		for _, kind := range voteKinds {
			r.collector.forwardBundle(slot, kind)
		}
	}
}

// CertificateArrived notes that others may need a certificate like the one that a
// peer has sent. One is noted for each peer, level and kind.
func (r *Router) CertificateArrived(ballot consensus.Ballot, from peers.Source) {
	if ballot.Level < r.core.Level() || !from.Tree && len(r.peers.NotLinkedTo(from.Peer)) == 0 {
		return
	}
	r.certificatesToRelay = slices.DeleteFunc(r.certificatesToRelay, func(other relayedCertificate) bool {
		return other.from.Peer == from.Peer && other.Kind == ballot.Kind && other.Level == ballot.Level
	})
	r.certificatesToRelay = append(r.certificatesToRelay, relayedCertificate{ballot, from})
}

// RelayCertificates passes on the state machine's certificates, which are verified,
// in place of the arrived ones that they match or beat.
func (r *Router) RelayCertificates() {
	waiting := r.certificatesToRelay[:0]
	for _, c := range r.certificatesToRelay {
		if qc := r.atLeastAsGood(c.Ballot); qc != nil {
			r.sendCertificate(qc, peers.Source{Peer: c.from.Peer, Tree: c.from.Tree && qc.Round == c.Round})
		} else if c.Level >= r.core.Level() && !c.from.Gone() {
			waiting = append(waiting, c)
		}
	}
	clear(r.certificatesToRelay[len(waiting):])
	r.certificatesToRelay = waiting
}

// atLeastAsGood returns a certificate, whose value we hold, that can stand in for
// one of a ballot. It returns nil if there is none.
func (r *Router) atLeastAsGood(ballot consensus.Ballot) *consensus.QC {
	if ballot.Level != r.core.Level() {
		return nil
	}
	if ballot.Kind == consensus.Endorse {
		decision, _ := r.core.Tenderbake.GetDecision()
		return decision.QC
	}
	if pqc := r.core.Tenderbake.Endorsable(); consensus.RoundOf(pqc) >= ballot.Round {
		return pqc
	}
	return nil
}
