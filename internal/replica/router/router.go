// Package router decides which peers get each proposal, vote and certificate.
//
// By default a node sends its own messages to all its peers. It relays a verified
// message to the peers that have no connection to the sender, once in each phase.
// With votes = "collector", early messages take a cheaper way: see collector.go.
package router

import (
	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/base/invariant"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
	"github.com/tenderbake-go/tenderbake/internal/replica/core"
	"github.com/tenderbake-go/tenderbake/internal/replica/peers"
	"github.com/tenderbake-go/tenderbake/internal/replica/votepool"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

// Config holds what a router works with.
type Config struct {
	Core   *core.Core
	Peers  *peers.Set
	Outbox *peers.Outbox
	Votes  *votepool.Pool
	// Compact returns a proposal as it is to be sent.
	Compact func(*consensus.Proposal) *wire.Proposal
	// WaitForLate also sends our endorsements to the next proposer, who waits for them.
	WaitForLate bool
}

// Router queues consensus messages in the outbox.
type Router struct {
	core    *core.Core
	peers   *peers.Set
	outbox  *peers.Outbox
	votes   *votepool.Pool
	compact func(*consensus.Proposal) *wire.Proposal

	collector  collector
	deliveries *core.Deliveries[subject]
	compacted  core.PerSlot[wire.Proposal] // zero until first sent

	votesToRelay        []relayedVote
	certificatesToRelay []relayedCertificate
	fallbacks           int64
}

// New returns a router.
func New(config Config) *Router {
	return &Router{
		core: config.Core, peers: config.Peers, outbox: config.Outbox, votes: config.Votes, compact: config.Compact,
		collector: collector{
			core: config.Core, peers: config.Peers, outbox: config.Outbox, votes: config.Votes, waitForLate: config.WaitForLate,
		},
		deliveries: core.NewDeliveries[subject](config.Core),
	}
}

// Neighbours returns the bakers that the node should be connected to.
func (r *Router) Neighbours() []sig.Address {
	if !r.core.UsesCollector() {
		return nil
	}
	return r.collector.ring().Neighbours(r.core.Address)
}

// Broadcast sends a proposal, vote or certificate of ours on its way to everyone.
// An early one has time to try the collector.
func (r *Router) Broadcast(message consensus.Message, early bool) {
	early = early && r.core.UsesCollector()
	switch m := message.(type) {
	case *consensus.Proposal:
		if slot := r.core.OpenSlot(m.At()); slot != nil {
			if early {
				r.collector.startTimeout(slot)
			}
			to, tree := r.route(slot, peers.Source{Tree: early})
			r.sendProposal(slot, tree, to...)
		}
	case *consensus.Vote:
		if !early || !r.collector.sendOwn(m) {
			r.outbox.QueueVote(m, false, r.peers.All()...)
		}
	case *consensus.QC:
		r.outbox.Queue(&wire.Certificate{QC: m}, r.peers.All()...)
	}
}

// Certified sends out a certificate that we have just made, if we are the collector.
func (r *Router) Certified(qc *consensus.QC) {
	if !r.core.UsesCollector() {
		return
	}
	if slot := r.core.OpenSlot(qc.At()); slot != nil && slot.WePropose() && r.core.Tenderbake.Value(qc.Value) != nil {
		r.sendCertificate(qc, peers.Source{Tree: true})
	}
}

// FallBack broadcasts our messages of the round if the collector is taking too long.
func (r *Router) FallBack() {
	slot := r.core.FindSlot(r.core.Level(), r.core.Process.Round())
	if slot == nil || !r.collector.expire(slot) {
		return
	}
	r.fallbacks++
	for _, message := range r.core.Tenderbake.Own().Messages() {
		r.Broadcast(message, false)
	}
}

// Fallbacks counts the rounds in which the collector was given up on.
func (r *Router) Fallbacks() int64 { return r.fallbacks }

// ResendRound gives a peer that has just arrived what we hold of the current round.
func (r *Router) ResendRound(to *peers.Peer) {
	slot := r.core.OpenSlot(r.core.Level(), r.core.Process.Round())
	if slot == nil {
		return
	}
	round := subject{level: slot.Level, round: slot.Round, voter: wholeRound}
	if r.deliveries.Has(to, round) {
		return
	}
	r.deliveries.Record(to, round)
	r.sendProposal(slot, false, to)
	for _, kind := range voteKinds {
		for _, vote := range r.votes.VerifyAll(slot, kind) {
			passVote(r.outbox, vote, false, to)
		}
	}
}

// Prune frees the state of closed slots.
func (r *Router) Prune() {
	r.compacted.Prune()
	r.collector.rounds.Prune()
}

var voteKinds = [...]consensus.Kind{consensus.Preendorse, consensus.Endorse}

// route returns where a proposal or a certificate goes from here, and whether it
// stays on the tree. The source's peer is nil if the message is ours.
func (r *Router) route(slot *core.Slot, from peers.Source) (to []*peers.Peer, tree bool) {
	if from.Tree && slot != nil {
		if to, ok := r.collector.joinTree(slot, from.Peer); ok {
			return to, true
		}
	}
	if from.Peer == nil || from.Tree {
		return r.peers.All(), false
	}
	return r.peers.NotLinkedTo(from.Peer), false
}

// sendProposal sends a slot's proposal, if it has one.
func (r *Router) sendProposal(slot *core.Slot, tree bool, to ...*peers.Peer) {
	proposal := r.core.Tenderbake.Proposal(slot.Level, slot.Round)
	if proposal == nil || len(to) == 0 {
		return
	}
	message := r.compacted.Of(slot)
	if message.Outline == nil {
		*message = *r.compact(proposal)
	}
	message.Tree = tree
	r.outbox.Queue(message, to...)
}

func (r *Router) sendCertificate(qc *consensus.QC, from peers.Source) {
	to, tree := r.route(r.core.OpenSlot(qc.At()), from)
	to = r.recordDelivery(subject{qc.Level, qc.Round, qc.Kind, noVoter}, from.Peer, to)
	r.outbox.Queue(&wire.Certificate{QC: qc, Tree: tree}, to...)
}

// passVote queues a vote from the pool. A forged one would get us dropped.
func passVote(outbox *peers.Outbox, vote *votepool.Vote, tree bool, to ...*peers.Peer) {
	invariant.Assert(vote.Verified(), "only verified votes are passed on")
	outbox.QueueVote(vote.Vote, tree, to...)
}
