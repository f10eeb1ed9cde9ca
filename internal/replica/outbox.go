package replica

import (
	"slices"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/peer"
	"github.com/tenderbake-go/tenderbake/internal/wire"
)

// maxUrgentFrame is the size above which a frame takes the bulk lane, so that
// no vote waits behind it.
const maxUrgentFrame = 1 << 20

type output struct {
	to    *link
	lane  peer.Lane
	frame []byte
}

type routedVote struct {
	*consensus.Vote
	tree bool
}

// send queues a message for the next flush, encoding it once.
func (r *Replica) send(message wire.Message, to ...*link) {
	if len(to) == 0 {
		return
	}
	frame, lane := wire.Encode(message), peer.Consensus
	if len(frame) > maxUrgentFrame {
		lane = peer.Bulk
	}
	for _, l := range to {
		r.outbox = append(r.outbox, output{l, lane, frame})
	}
}

// sendVote queues a vote, which will share a frame with others for its ballot.
func (r *Replica) sendVote(vote *consensus.Vote, tree bool, to ...*link) {
	for _, l := range to {
		l.votesOut = append(l.votesOut, routedVote{vote, tree})
	}
}

// sendOutbox hands everything to the network. A frame that finds its queue full
// is lost, as on any lossy link: repeats and pulls make up for it.
func (r *Replica) sendOutbox() {
	for _, out := range r.outbox {
		if !out.to.gone {
			r.Network.Send(out.to.id, out.lane, out.frame)
		}
	}
	clear(r.outbox)
	r.outbox = r.outbox[:0]

	var last []routedVote
	var frames [][]byte
	for _, l := range r.links {
		if len(l.votesOut) == 0 {
			continue
		}
		if !slices.Equal(l.votesOut, last) { // most peers get the same
			last, frames = l.votesOut, encodeVotes(l.votesOut)
		}
		for _, frame := range frames {
			r.Network.Send(l.id, peer.Consensus, frame)
		}
		l.votesOut = l.votesOut[:0]
	}
}

func encodeVotes(votes []routedVote) (frames [][]byte) {
	var groups []*wire.Votes
	for _, v := range votes {
		i := slices.IndexFunc(groups, func(g *wire.Votes) bool { return g.Tree == v.tree && g.List[0].Ballot == v.Ballot })
		if i < 0 {
			i, groups = len(groups), append(groups, &wire.Votes{Tree: v.tree})
		}
		groups[i].List = append(groups[i].List, v.Vote)
	}
	for _, group := range groups {
		frames = append(frames, wire.Encode(group))
	}
	return frames
}

// broadcast sends one of our own messages to everyone.
func (r *Replica) broadcast(message consensus.Message, early bool) {
	early = early && r.usesCollector()
	switch m := message.(type) {
	case consensus.Status:
		r.onPullInterval()
	case *consensus.Proposal:
		r.proposer.justProposed = true
		if b := r.box(m.At()); b != nil {
			if early {
				b.armFallBack(r.uptime + r.firstRound()/6)
			}
			r.passProposal(b, nil, early)
		}
	case *consensus.Vote:
		if !early || !r.sendToCollector(m) {
			r.sendVote(m, false, r.links...)
		}
	case *consensus.QC:
		r.send(&wire.Certificate{QC: m}, r.links...)
	}
}

// answer sends the state machine's reply to a pull.
func (r *Replica) answer(to *link, message consensus.Message) {
	if to == nil {
		return
	}
	switch m := message.(type) {
	case consensus.Status:
		to.wantsStatus = true
	case *consensus.QC:
		r.send(&wire.Certificate{QC: m}, to)
	}
}
