package adversary

import (
	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

// lockBreaker proposes, in place of the endorsable value, a new one or one with an
// older pQC, and votes for all that is proposed.
func lockBreaker(m member) {
	var proposed []consensus.Ballot
	m.onProposal(func(b consensus.Ballot) {
		proposed = append(proposed, b)
		for _, kind := range voteKinds {
			m.SendVote(asKind(b, kind), m.Peers()...)
		}
	})
	m.replaceProposals(everyone, func(honest *wire.Proposal, v *chain.Value) *wire.Proposal {
		for _, b := range proposed {
			if b.Level != v.Level() || b.Round >= honest.Round || b.Value == v.Hash() {
				continue
			}
			if pqc, quorum := m.w.Gather(b); quorum {
				return m.Proposal(honest.Round, m.w.Value(b.Value), pqc)
			}
		}
		return m.Proposal(honest.Round, m.rival(v, honest.Round), nil)
	})
}
