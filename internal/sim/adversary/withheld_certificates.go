package adversary

import (
	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// withholder keeps its votes to itself, so that it alone may hold a certificate.
// It shows that to a few, just as ENDORSE begins, or rounds later.
func withholder(m member) {
	m.onSend(func(p *simnet.Packet) { p.Drop = isVote(p) || isCertificate(p) })
	m.onProposal(func(b consensus.Ballot) {
		round := m.span(m.w.Value(b.Value), b.Round)
		cutoff := round.PhaseStart(consensus.EndorsePhase) - m.w.Config.Network.Delay
		m.w.At(cutoff-round.Length/6+m.upTo(round.Length/3), func() { m.reveal(b) })
		m.w.At(round.End()+m.upTo(3*round.Length), func() { m.reveal(asKind(b, voteKinds[m.w.Rand.IntN(2)])) })
	})
}

func (m member) reveal(b consensus.Ballot) {
	to := []*simnet.Node{m.onePeer()}
	if m.oneIn(2) {
		to = m.somePeers()
	}
	if qc, quorum := m.w.Gather(b); quorum {
		m.Send(&wire.Certificate{QC: qc}, to...)
	}
}
