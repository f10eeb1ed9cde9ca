package adversary

import (
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// mute keeps its links open, and from some time on sends nothing over them.
func mute(m member) {
	from := m.upTo(6*m.firstRound()) - 3*m.firstRound()
	m.onSend(func(p *simnet.Packet) { p.Drop = m.w.Now() >= from })
}
