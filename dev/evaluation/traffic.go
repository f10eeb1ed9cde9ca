package main

import (
	"fmt"

	"github.com/tenderbake-go/tenderbake/dev/plot"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// traffic is what is sent in one level.
type traffic struct{ messages, bytes float64 }

// simulateTraffic returns the mean over all bakers and levels 2 and 3. Level 1
// is lighter, as its value holds no certificate.
func simulateTraffic(m mode, bakers int) (traffic, error) {
	const levels = 2
	w, err := simnet.New(m.config(bakers))
	if err != nil {
		return traffic{}, err
	}
	if err := runToLevel(w, 1); err != nil {
		return traffic{}, err
	}
	before := w.Stats.Traffic
	if err := runToLevel(w, 1+levels); err != nil {
		return traffic{}, err
	}
	after, shares := w.Stats.Traffic, float64(levels*bakers)
	return traffic{float64(after.Messages-before.Messages) / shares, float64(after.Bytes-before.Bytes) / shares}, nil
}

func messages(s scale) (report, error) {
	chart := plot.Lines{
		Title: "Messages in a level, over the whole network",
		X:     plot.Axis{Label: "Bakers, n", Log: true, Ticks: floats(s.sizes)}, Y: plot.Axis{Label: "Messages", Log: true},
	}
	for _, m := range []mode{{chain.VotesBroadcast, sig.NameBLS}, {chain.VotesCollector, sig.NameBLS}} {
		line := plot.Line{Name: m.votes}
		for _, n := range s.sizes {
			if !s.simulates(m, n) {
				continue
			}
			t, err := simulateTraffic(m, n)
			if err != nil {
				return report{}, fmt.Errorf("%v: %w", m, err)
			}
			line.Points = append(line.Points, plot.Point{X: float64(n), Y: t.messages * float64(n)})
		}
		chart.Series = append(chart.Series, line)
	}
	formula := plot.Line{Name: "(3n + 1)(n − 1)", Dashed: true}
	for _, n := range floats(s.sizes) {
		formula.Points = append(formula.Points, plot.Point{X: n, Y: (3*n + 1) * (n - 1)})
	}
	chart.Series = append(chart.Series, formula)
	return report{text: "![Messages in a level against the number of bakers](plots/messages.svg)", charts: map[string]plot.Lines{"messages": chart}}, nil
}
