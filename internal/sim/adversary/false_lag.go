package adversary

import (
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// falseLag claims for ever to be behind and gaining, or to know of a member that
// is, so that proposers keep pausing whenever an endorsement is missing.
func falseLag(m member) {
	const cycle = 64
	byHearsay := m.oneIn(2)
	m.onSend(func(p *simnet.Packet) {
		honest, ok := p.Message.(*wire.Status)
		if !ok {
			return
		}
		claim := *honest
		if byHearsay {
			claim.LaggardHops = 1
		} else {
			claim.Level = max(1, claim.Level-2-(cycle-claim.Level%cycle)/2)
		}
		p.Replace(&claim)
	})
}
