package main

import (
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/dev/plot"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

func flood(scale) (report, error) {
	sizes := []int{4, 7, 10, 16, 22, 31}
	chart := plot.Lines{
		Title: "Messages held under a flood", X: plot.Axis{Label: "Bakers, n", Ticks: floats(sizes)}, Y: plot.Axis{Label: "Messages", Log: true},
		Series: []plot.Line{{Name: "Most held"}, {Name: "Flood sent to one baker"}, {Name: "Bound, 6n + 3", Dashed: true}},
	}
	for _, n := range sizes {
		held, sent, err := heldUnderFlood(n)
		if err != nil {
			return report{}, err
		}
		addColumn(&chart, float64(n), float64(held), float64(sent), float64(6*n+3))
	}
	return tabulate("flood", chart), nil
}

// heldUnderFlood aims every faulty member at one baker. Its clock is slow, so that
// correct members fill its later slots too.
func heldUnderFlood(bakers int) (held, sent int, _ error) {
	const levels, roundsAhead = 4, 50
	c := simnet.Defaults(bakers)
	c.Protocol.Pace = chain.PaceClock
	for i := range (bakers - 1) / 3 {
		c.Nodes[i].Faulty = true
	}
	w, err := simnet.New(c)
	if err != nil {
		return 0, 0, err
	}
	victim := w.Nodes[bakers-1]
	victim.SetSkew(-450 * time.Millisecond)
	burst := func(from *simnet.Node) {
		for i := range 4 * roundsAhead {
			b := consensus.Ballot{
				Kind: voteKinds[i%2], Level: victim.Summary.Level + consensus.Level(i/2%2), Round: consensus.Round(1 + i/4), Value: consensus.Hash{1},
			}
			from.SendVote(b, victim)
			sent++
		}
	}
	w.Watch(func(e simnet.Event) {
		if e.Kind == simnet.Entered && w.Nodes[e.Node].Faulty {
			w.After(0, func() { burst(w.Nodes[e.Node]) })
		}
	})
	err = runToLevel(w, levels)
	return w.Stats.MaxBuffered, sent, err
}
