package adversary

import (
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// selectiveCollector sends each certificate to some peers only, and not the pQC to
// the same ones as the eQC.
func selectiveCollector(m member) {
	m.onSend(func(p *simnet.Packet) {
		if isCertificate(p) {
			side := p.To.Index
			if p.Kind == simnet.EQC {
				side += len(m.w.Nodes)
			}
			p.Drop = m.roundRand.Draw(2, p.Level, p.Round, side) == 0
		}
	})
}
