package adversary

import (
	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// floodSize is how many messages one burst holds.
const floodSize = 48

// flooder sends bursts of well-signed votes for many values, rounds and levels,
// and of requests.
func flooder(m member) {
	m.onEvent(simnet.Entered, func(e simnet.Event) {
		if e.Node != m.Index || !m.oneIn(6) {
			return
		}
		victim, dice := m.onePeer(), m.w.Rand
		for i := range floodSize {
			b := consensus.Ballot{Kind: voteKinds[i%2], Level: e.Level, Round: e.Round + consensus.Round(dice.IntN(2)), Value: m.anyHash()}
			switch dice.IntN(8) {
			case 0:
				m.Send(&wire.ValueRequest{Level: b.Level, Hash: b.Value}, victim)
			case 1:
				m.Send(&wire.ChainRequest{From: 1 + consensus.Level(dice.Int64N(int64(e.Level))), Count: 2}, victim)
			case 2:
				b.Level, b.Round = b.Level+1, consensus.Round(1+dice.IntN(2))
			case 3, 4, 5:
				b.Round += consensus.Round(i)
			}
			m.SendVote(b, victim)
		}
	})
}
