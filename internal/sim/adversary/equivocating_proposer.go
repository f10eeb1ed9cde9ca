package adversary

import (
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// equivocatingProposer gives half of its peers another value, and votes for it there.
func equivocatingProposer(m member) {
	m.proposeTwice()
	m.onSend(func(p *simnet.Packet) {
		if p.Kind != simnet.Proposal || !m.proposes(p) {
			return
		}
		for _, kind := range voteKinds {
			m.SendVote(ballotOf(p, kind), p.To)
		}
	})
}

// proposeTwice gives the favoured peers a rival of each value.
func (m member) proposeTwice() {
	m.replaceProposals(m.favours, func(honest *wire.Proposal, v *chain.Value) *wire.Proposal {
		return m.Proposal(honest.Round, m.rival(v, honest.Round), nil)
	})
}
