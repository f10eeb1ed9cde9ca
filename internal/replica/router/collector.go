package router

// With votes = "collector", early votes go only to the round's proposer, who
// sends each certificate to all. If it is connected to a quorum it does so directly.
// Otherwise proposals and certificates go down the overlay's tree, and votes come
// up it in bundles. If that takes too long, everyone falls back to broadcast.

import (
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/net/overlay"
	"github.com/tenderbake-go/tenderbake/internal/replica/core"
	"github.com/tenderbake-go/tenderbake/internal/replica/peers"
	"github.com/tenderbake-go/tenderbake/internal/replica/votepool"
)

// collector is our part in carrying votes to the proposer.
type collector struct {
	core        *core.Core
	peers       *peers.Set
	outbox      *peers.Outbox
	votes       *votepool.Pool
	waitForLate bool

	rounds core.PerSlot[treeRound]

	cachedStake *chain.Committee
	cachedRing  overlay.Ring
}

// treeRound is our place in one round's tree.
type treeRound struct {
	parent peers.Source // who brought the proposal
	// voters and height describe our subtree, once we have sent something down it.
	voters, height int

	preendorsements, endorsements bundle

	giveUpAt time.Duration // 0 until we have sent something
	gaveUp   bool
}

// bundle holds votes on their way up the tree.
type bundle struct {
	votes  []*votepool.Vote
	sendAt time.Duration // even if some are missing
}

func (t *treeRound) bundle(kind consensus.Kind) *bundle {
	if kind == consensus.Endorse {
		return &t.endorsements
	}
	return &t.preendorsements
}

func (c *collector) ring() overlay.Ring {
	if stake := c.core.State().Stake; c.cachedStake != stake {
		c.cachedStake, c.cachedRing = stake, overlay.NewRing(stake)
	}
	return c.cachedRing
}

// joinTree takes our place in a round's tree. It returns our children, and the
// peers outside the tree. It fails if no tree is needed or a child is out of reach.
// from is nil at the root.
func (c *collector) joinTree(slot *core.Slot, from *peers.Peer) (to []*peers.Peer, ok bool) {
	if from == nil && c.connectedToQuorum(slot) {
		return nil, false
	}
	ring := c.ring()
	subtree, inTree := ring.Branch(slot.RoundProposer().Address, c.core.Address)
	if !inTree {
		if from == nil || ring.Has(c.core.Address) {
			return nil, false
		}
		return appendOutsiders(nil, ring, c.peers.NotLinkedTo(from)), true
	}
	for _, child := range subtree.Children() {
		connections := c.peers.ByBaker(child)
		if len(connections) == 0 {
			return nil, false
		}
		to = append(to, connections...)
	}
	t := c.rounds.Of(slot)
	t.voters, t.height = 0, subtree.Height()
	for i := 0; from != nil && i < subtree.Size; i++ {
		if slot.Index(subtree.At(i)) >= 0 {
			t.voters++
		}
	}
	return appendOutsiders(to, ring, c.peers.All()), true
}

func appendOutsiders(to []*peers.Peer, ring overlay.Ring, candidates []*peers.Peer) []*peers.Peer {
	for _, p := range candidates {
		if !ring.Has(p.Hello.Baker) {
			to = append(to, p)
		}
	}
	return to
}

func (c *collector) connectedToQuorum(slot *core.Slot) bool {
	connected := consensus.NewBitset(slot.Size())
	if slot.Self >= 0 {
		connected.Add(slot.Self)
	}
	for _, p := range c.peers.All() {
		if member := slot.Index(p.Hello.Baker); member >= 0 {
			connected.Add(member)
		}
	}
	return slot.PowerOf(connected) >= slot.Quorum()
}

// nextHop returns where votes go from here, on their way to the proposer.
func (c *collector) nextHop(slot *core.Slot) []*peers.Peer {
	parent := c.rounds.Of(slot).parent
	if !parent.Tree {
		if direct := c.peers.ByBaker(slot.RoundProposer().Address); len(direct) > 0 {
			return direct
		}
	}
	if parent.Peer == nil || parent.Gone() {
		return nil
	}
	return []*peers.Peer{parent.Peer}
}

// sendOwn starts a vote of ours on its way to the proposer. It fails if there is no way.
func (c *collector) sendOwn(vote *consensus.Vote) (ok bool) {
	slot := c.core.OpenSlot(vote.At())
	if slot == nil || c.rounds.Of(slot).gaveUp || !slot.WePropose() && len(c.nextHop(slot)) == 0 {
		return false
	}
	if vote.Kind == consensus.Endorse && c.waitForLate {
		next := c.core.Roster(c.core.Level() + 1)
		proposer := next.Proposer(1)
		to := c.peers.ByBaker(next.Members()[proposer].Address)
		if len(to) == 0 && proposer != next.Self {
			return false
		}
		c.outbox.QueueVote(vote, true, to...)
	}
	c.startTimeout(slot)
	c.addToBundle(slot, votepool.Own(vote))
	return true
}

func (c *collector) addToBundle(slot *core.Slot, vote *votepool.Vote) {
	if slot.WePropose() {
		return
	}
	t := c.rounds.Of(slot)
	b := t.bundle(vote.Kind)
	b.votes = append(b.votes, vote)
	if b.sendAt == 0 {
		b.sendAt = c.core.Clock.Uptime() + c.core.Timeouts.Bundle(t.height)
	}
}

// forwardBundle sends a bundle if our whole subtree has voted, or its time is up.
func (c *collector) forwardBundle(slot *core.Slot, kind consensus.Kind) {
	t, clock := c.rounds.Of(slot), c.core.Clock
	b := t.bundle(kind)
	if len(b.votes) == 0 {
		return
	}
	if c.votes.Round(slot).Count(kind) < t.voters && !clock.Reached(b.sendAt) {
		clock.WakeAt(b.sendAt)
		return
	}
	c.votes.Verify(b.votes)
	to := c.nextHop(slot)
	for _, vote := range b.votes {
		if vote.Verified() {
			passVote(c.outbox, vote, true, to...)
		}
	}
	b.votes = nil
	clock.WakeNow() // the verified votes may have given the state machine more to do
}

// startTimeout starts the collector's time for a round, unless it is running.
func (c *collector) startTimeout(slot *core.Slot) {
	if t := c.rounds.Of(slot); t.giveUpAt == 0 {
		t.giveUpAt = c.core.Clock.Uptime() + c.core.Timeouts.CollectorFallback
	}
}

// expire gives up on a round's collector if its time is over, and reports doing so, once.
func (c *collector) expire(slot *core.Slot) (gaveUp bool) {
	t := c.rounds.Of(slot)
	if t.giveUpAt == 0 || t.gaveUp {
		return false
	}
	c.core.Clock.WakeAt(t.giveUpAt)
	t.gaveUp = c.core.Clock.Reached(t.giveUpAt)
	return t.gaveUp
}
