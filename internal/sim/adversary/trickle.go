package adversary

import (
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// trickler claims to be ahead, and answers each request for blocks or a value with
// a reply that keeps coming and never ends.
func trickler(m member) {
	const bytesPerSecond = 100
	m.onSend(func(p *simnet.Packet) {
		switch honest := p.Message.(type) {
		case *wire.Status:
			boast := *honest
			boast.Level += 1000
			p.Replace(&boast)
		case *wire.Chain, *wire.Value:
			p.Drop = true
			m.Trickle(p.To, bytesPerSecond)
		}
	})
}
