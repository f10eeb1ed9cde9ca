package adversary

import (
	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

// equivocatingCollector proposes two values, collects the votes for both, and sends
// some peers the votes that it has for each, whether or not they are a quorum.
func equivocatingCollector(m member) {
	m.proposeTwice()
	m.onProposal(func(b consensus.Ballot) {
		if m.w.Proposer(b.Level, b.Round) == m.Node {
			m.collect(b)
		}
	})
}

func (m member) collect(b consensus.Ballot) {
	net := m.w.Config.Network
	m.w.After(2*(net.Delay+net.Jitter+net.Reaction)+1, func() {
		qc, quorum := m.w.Gather(b)
		if qc != nil && (quorum || m.oneIn(2)) {
			m.Send(&wire.Certificate{QC: qc, Tree: m.oneIn(2)}, m.somePeers()...)
		}
		if quorum && b.Kind == consensus.Preendorse {
			m.collect(asKind(b, consensus.Endorse))
		}
	})
}
