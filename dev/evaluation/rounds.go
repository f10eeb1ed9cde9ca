package main

import (
	"fmt"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/dev/plot"
	"github.com/tenderbake-go/tenderbake/internal/sim/adversary"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

func rounds(s scale) (report, error) {
	faulty := []int{1, 2, 3, 4}
	chart := plot.Lines{
		Title: "Rounds to decide a level", X: plot.Axis{Label: "Faulty bakers, f", Ticks: floats(faulty)}, Y: plot.Axis{Label: "Rounds"},
		Series: []plot.Line{{Name: "Worst run"}, {Name: "Mean"}, {Name: "Bound, f + 2", Dashed: true}},
	}
	for _, f := range faulty {
		var worst, sum, runs float64
		for _, b := range adversary.All {
			if b.NeedsTwin || b.NeedsCollector {
				continue
			}
			for seed := range s.trials {
				took, err := roundsAgainst(b, f, paces[seed%len(paces)], uint64(seed))
				if err != nil {
					return report{}, fmt.Errorf("%s: %w", b.Name, err)
				}
				worst, sum, runs = max(worst, float64(took)), sum+float64(took), runs+1
			}
		}
		addColumn(&chart, float64(f), worst, sum/runs, float64(f+2))
	}
	return tabulate("rounds", chart), nil
}

// roundsAgainst returns the round that decides a level whose first f proposers are faulty.
func roundsAgainst(b adversary.Behaviour, f int, pace string, seed uint64) (consensus.Round, error) {
	const level = 1
	c := simnet.Defaults(3*f + 1)
	c.Seed, c.Protocol.Pace = seed, pace
	rehearsal, err := simnet.New(c)
	if err != nil {
		return 0, err
	}
	for round := range consensus.Round(f) {
		c.Nodes[rehearsal.Proposer(level, round+1).Index].Faulty = true
	}
	w, err := simnet.New(c)
	if err != nil {
		return 0, err
	}
	for _, n := range w.Nodes {
		if n.Faulty {
			b.Start(w, n)
		}
	}
	if err := runToLevel(w, level); err != nil {
		return 0, err
	}
	return w.Level(level).Round, nil
}
