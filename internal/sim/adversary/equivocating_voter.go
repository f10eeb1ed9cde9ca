package adversary

import (
	"github.com/tenderbake-go/tenderbake/consensus"
)

// equivocatingVoter casts both votes for every proposal at once, whatever it is
// locked on, and tells some peers that it has voted for something else.
func equivocatingVoter(m member) {
	m.onProposal(func(b consensus.Ballot) {
		for _, kind := range voteKinds {
			honest, other := asKind(b, kind), asKind(b, kind)
			other.Value = m.anyHash()
			if m.oneIn(2) {
				m.SendVote(other, m.somePeers()...)
			}
			m.SendVote(honest, m.somePeers()...)
			m.SendVote(honest, m.somePeers()...) // must not count twice
		}
	})
}
