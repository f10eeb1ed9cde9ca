package adversary

import (
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// twins runs two correct replicas with one key. In each round every other node
// is in touch with one of them only, so they equivocate and forget their locks
// without a line of faulty code.
func twins(m member) {
	pair := [2]*simnet.Node{m.Node, m.w.Nodes[m.Index+1]}
	m.w.Intercept(func(p *simnet.Packet) {
		twin, other := p.From, p.To
		if twin.Address != m.Address {
			twin, other = other, twin
		}
		if twin.Address == m.Address && p.Round > 0 && p.Kind != simnet.Status {
			p.Drop = other.Address == m.Address || twin != pair[m.roundRand.Draw(2, p.Level, p.Round, other.Index)]
		}
	})
}
