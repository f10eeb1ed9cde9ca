package adversary

import (
	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// badShares sends votes whose signatures are well formed and wrong: its own, to
// spoil an aggregate, and in the names of others, to keep their true votes out.
func badShares(m member) {
	m.onSend(func(p *simnet.Packet) {
		honest, ok := p.Message.(*wire.Votes)
		if !ok || !m.favours(p) {
			return
		}
		if bad := m.badShare(honest.List[0].Ballot, honest.List[0].Voter); bad != nil {
			p.Replace(&wire.Votes{List: append([]*consensus.Vote{bad}, honest.List[1:]...), Tree: honest.Tree})
		}
	})
	m.onProposal(func(b consensus.Ballot) {
		if voter := m.onePeer().Member(b.Level); voter >= 0 {
			if bad := m.badShare(asKind(b, voteKinds[m.w.Rand.IntN(2)]), voter); bad != nil {
				m.Send(&wire.Votes{List: []*consensus.Vote{bad}, Tree: m.oneIn(2)}, m.onePeer())
			}
		}
	})
}

func (m member) badShare(b consensus.Ballot, voter int) *consensus.Vote {
	other := b
	other.Round++
	vote := m.Vote(other)
	if vote != nil {
		vote.Ballot, vote.Voter = b, voter
	}
	return vote
}
