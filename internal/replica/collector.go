package replica

// With votes = "collector", early votes go only to the round's proposer, who
// sends each certificate to all. If it has links to a quorum it uses them.
// Otherwise proposals and certificates go down the overlay's tree, and votes come
// up it in bundles. When that fails, everyone falls back to broadcast.

import (
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/overlay"
	"github.com/tenderbake-go/tenderbake/internal/sig"
)

type collector struct {
	stake *chain.Committee
	ring  overlay.Ring // of stake
}

// branch is our place in one round's way to the collector.
type branch struct {
	upstream source // who brought the proposal
	// voters counts the members from us down, and height the links, if we have
	// sent the proposal down the tree.
	voters, height int

	fallBackAt time.Duration // or 0
	fellBack   bool
}

func (r *Replica) usesCollector() bool { return r.genesis.Protocol.Votes == chain.VotesCollector }

func (r *Replica) ring() overlay.Ring {
	if r.collector.stake != r.state.Stake {
		r.collector = collector{r.state.Stake, overlay.NewRing(r.state.Stake)}
	}
	return r.collector.ring
}

// Neighbours returns the bakers that the node should have links to.
func (r *Replica) Neighbours() []sig.Address {
	if !r.usesCollector() {
		return nil
	}
	return r.ring().Neighbours(r.address())
}

// address returns that of our key, or zero.
func (r *Replica) address() sig.Address {
	if r.Signer == nil {
		return sig.Address{}
	}
	return sig.AddressOf(r.Signer.PublicKey().Bytes())
}

// linksTo returns the peers that claim to be a baker. A false claim gains
// nothing but copies, and the chance to be a faulty relay.
func (r *Replica) linksTo(baker sig.Address) (links []*link) {
	for _, l := range r.links {
		if l.hello.Baker == baker && !l.dropped {
			links = append(links, l)
		}
	}
	return links
}

func (b *box) collects() bool { return b.Proposer(b.round) == b.self }

// treeRoute returns our children in a round's tree, and the peers outside it. It
// fails if the tree is not needed, or if a child is out of reach.
func (r *Replica) treeRoute(b *box, from *link) (to []*link, ok bool) {
	if from == nil && r.linkedToQuorum(b) {
		return nil, false
	}
	ring := r.ring()
	branch, inRing := ring.Branch(b.Members()[b.Proposer(b.round)].Address, r.address())
	outsiders := r.links
	if inRing {
		for _, child := range branch.Children() {
			links := r.linksTo(child)
			if len(links) == 0 {
				return nil, false
			}
			to = append(to, links...)
		}
		b.branch.voters, b.branch.height = 0, branch.Height()
		for i := 0; from != nil && i < branch.Size; i++ {
			if b.Index(branch.At(i)) >= 0 {
				b.branch.voters++
			}
		}
	} else if from == nil || ring.Has(r.address()) {
		return nil, false
	} else {
		outsiders = r.uncovered(from)
	}
	for _, l := range outsiders {
		if !ring.Has(l.hello.Baker) {
			to = append(to, l)
		}
	}
	return to, true
}

func (r *Replica) linkedToQuorum(b *box) bool {
	linked := consensus.NewBitset(b.Size())
	if b.self >= 0 {
		linked.Add(b.self)
	}
	for _, l := range r.links {
		if member := b.Index(l.hello.Baker); member >= 0 {
			linked.Add(member)
		}
	}
	return b.PowerOf(linked) >= b.Quorum()
}

// publishCertificate sends out a certificate that we have made as the collector.
func (r *Replica) publishCertificate(qc *consensus.QC) {
	if !r.usesCollector() {
		return
	}
	if b := r.box(qc.At()); b != nil && b.collects() && r.tenderbake.Value(qc.Value) != nil {
		r.passCertificate(qc, nil, true)
	}
}

// sendToCollector starts an early vote of ours on its way, if there is one.
func (r *Replica) sendToCollector(vote *consensus.Vote) bool {
	b := r.box(vote.At())
	if b == nil || b.branch.fellBack || !b.collects() && len(r.wayUp(b)) == 0 {
		return false
	}
	if vote.Kind == consensus.Endorse && r.CommitWait > 0 {
		next := r.rosters[1]
		links := r.linksTo(next.Members()[next.Proposer(1)].Address)
		if len(links) == 0 && next.Proposer(1) != next.self {
			return false
		}
		r.sendVote(vote, true, links...)
	}
	b.armFallBack(r.uptime + r.firstRound()/6)
	r.sendUp(b, &seat{Vote: vote, verified: true})
	return true
}

func (b *box) armFallBack(at time.Duration) {
	if b.branch.fallBackAt == 0 {
		b.branch.fallBackAt = at
	}
}

// wayUp returns the next hop towards a round's collector.
func (r *Replica) wayUp(b *box) []*link {
	upstream := b.branch.upstream
	if !upstream.tree {
		if direct := r.linksTo(b.Members()[b.Proposer(b.round)].Address); len(direct) > 0 {
			return direct
		}
	}
	if upstream.link == nil || upstream.gone {
		return nil
	}
	return []*link{upstream.link}
}

// sendUp adds a vote to the bundle for the collector.
func (r *Replica) sendUp(b *box, s *seat) {
	if b == r.late.box || b.collects() {
		return
	}
	t := b.ballots(s.Kind)
	if t.upward = append(t.upward, s); t.holdUntil == 0 {
		t.holdUntil = r.uptime + time.Duration(b.branch.height)*r.firstRound()/24
	}
}

// forwardVotes sends each bundle that is whole, or has waited long enough.
func (r *Replica) forwardVotes() {
	for _, b := range r.boxes {
		for _, t := range []*ballots{&b.preendorsements, &b.endorsements} {
			if len(t.upward) == 0 || t.count < b.branch.voters && !r.due(t.holdUntil) {
				continue
			}
			r.verifySeats(b, t.upward)
			to := r.wayUp(b)
			for _, s := range t.upward {
				if s.verified {
					r.sendVote(s.Vote, true, to...)
				}
			}
			t.upward = nil
			r.stepAgain() // the state machine may have more to do
		}
	}
}

// fallBack broadcasts our messages if the collector is taking too long.
func (r *Replica) fallBack() {
	for _, b := range r.boxes {
		if at := b.branch.fallBackAt; at == 0 || b.branch.fellBack || b.round != r.process.Round() || !r.due(at) {
			continue
		}
		b.branch.fellBack = true
		r.counters.FallBacks++
		for _, message := range r.tenderbake.Own().Messages() {
			r.broadcast(message, false)
		}
	}
}
