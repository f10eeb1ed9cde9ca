package adversary

import (
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// silentCollector proposes and takes in the votes, and sends out no certificate.
// As a relay it swallows all that goes up or down the tree.
func silentCollector(m member) {
	m.onSend(func(p *simnet.Packet) {
		p.Drop = isCertificate(p) || isVote(p) || p.Kind == simnet.Proposal && !m.proposes(p)
	})
}
