package adversary

import (
	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// hider keeps proposals from some peers, and then sends everyone certificates for
// values that it will not hand over.
func hider(m member) {
	m.onSend(func(p *simnet.Packet) {
		p.Drop = p.Kind == simnet.Value || p.Kind == simnet.Proposal && m.roundRand.Draw(3, p.Level, p.Round, p.To.Index) == 0
	})
	shown := map[consensus.Ballot]bool{}
	m.onEvent(simnet.Signed, func(e simnet.Event) {
		b := consensus.Ballot{Kind: consensus.Preendorse, Level: e.Level, Round: e.Round, Value: e.Value}
		if e.Frame == simnet.Endorsement {
			b.Kind = consensus.Endorse
		}
		if shown[b] {
			return
		}
		if qc, quorum := m.w.Gather(b); quorum {
			shown[b] = true
			m.Send(&wire.Certificate{QC: qc}, m.Peers()...)
		}
	})
}
