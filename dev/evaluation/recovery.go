package main

import (
	"errors"
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/dev/plot"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

func recovery(s scale) (report, error) {
	outages := []int{1, 3, 10, 30, 100, 300, 1000, 3000}
	chart := plot.Lines{
		Title: "Recovery after an outage", X: plot.Axis{Label: "Outage (s)", Log: true, Ticks: floats(outages)}, Y: plot.Axis{Label: "Seconds"},
		Series: []plot.Line{{Name: "Same phase, worst"}, {Name: "New round together, worst"}, {Name: "The paper's bound for that run", Dashed: true}},
	}
	for _, seconds := range outages {
		var worst comeback
		var inStep time.Duration
		for seed := range s.trials {
			outage := time.Duration(seconds) * time.Second
			spread := min(outage, chain.DefaultProtocol().RoundKnee) // so that they end all over a round
			c, err := recoverFrom(outage+spread*time.Duration(seed)/time.Duration(s.trials), uint64(seed))
			if err != nil {
				return report{}, err
			}
			inStep = max(inStep, c.inStep)
			if c.newRound > worst.newRound {
				worst = c
			}
		}
		addColumn(&chart, float64(seconds), inStep.Seconds(), worst.newRound.Seconds(), worst.bound.Seconds())
	}
	return tabulate("recovery", chart), nil
}

// comeback holds times since the last frame was lost.
type comeback struct{ inStep, newRound, bound time.Duration }

// recoverFrom lets one baker alone decide level 2, and then cuts every link.
func recoverFrom(outage time.Duration, seed uint64) (comeback, error) {
	c := simnet.Defaults(4)
	c.Seed, c.Protocol.Pace = seed, chain.PaceClock
	w, err := simnet.New(c)
	if err != nil {
		return comeback{}, err
	}
	round, lucky := c.Protocol.FirstRound, w.Nodes[0]
	cut := round + 2*round/3 // as level 2 enters ENDORSE
	w.Intercept(func(p *simnet.Packet) {
		spared := p.To == lucky && w.Now() < 2*round
		p.Drop = w.Now() >= cut-time.Millisecond && w.Now() < 2*round+outage && !spared
	})
	w.RunFor(2*round + outage - w.Now())
	if w.Violation == nil && lucky.Decided() <= w.Nodes[1].Decided() {
		return comeback{}, errors.New("the outage left no baker behind")
	}
	err = runUntil(w, func() bool {
		return !slices.ContainsFunc(w.Nodes, func(n *simnet.Node) bool { return n.Summary.Position != lucky.Summary.Position })
	})
	since, _ := w.Settled()
	back := comeback{w.Now() - since, lucky.Span().End() - since, w.Stats.Recovery.Bound}
	if err == nil && back.newRound > back.bound {
		err = errors.New("the first common round began later than the bound allows")
	}
	return back, err
}
