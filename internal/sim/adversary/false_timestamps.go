package adversary

import (
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// falseTimestamps gives its values timestamps at the limits of what is valid, and
// beyond.
func falseTimestamps(m member) {
	m.replaceProposals(everyone, func(honest *wire.Proposal, v *chain.Value) *wire.Proposal {
		round, parent := m.span(v, honest.Round), simnet.TimeOf(m.w.State(v.Level()-1).Time)
		cutoff := round.PhaseStart(consensus.EndorsePhase)
		times := [...]time.Duration{
			parent - time.Hour, parent, parent + 1, round.Start - 1, round.Start,
			round.Start + m.upTo(round.Length), cutoff - 1, cutoff, cutoff + time.Hour,
		}
		dated := m.w.Variant(v, func(d *chain.Draft) {
			d.Author, d.Time = m.Address, simnet.ClockAt(times[m.w.Rand.IntN(len(times))])
		})
		return m.Proposal(honest.Round, dated, nil)
	})
}
