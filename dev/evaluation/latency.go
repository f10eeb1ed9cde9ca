package main

import (
	"fmt"
	"strconv"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/dev/plot"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

func latency(s scale) (report, error) {
	delays := []int{1, 2, 5, 10, 20, 50, 100, 200}
	chart := plot.Lines{
		Title: "From submitting a transaction to its decision",
		X:     plot.Axis{Label: "One-way delay (ms)", Log: true, Ticks: floats(delays)}, Y: plot.Axis{Label: "Median (ms)", Log: true},
		Series: []plot.Line{{Name: "fast (ms)"}, {Name: "clock (ms)"}},
	}
	for _, delay := range delays {
		var medians []float64
		for _, pace := range paces {
			samples, err := commitTimes(pace, time.Duration(delay)*time.Millisecond, 10*s.trials)
			if err != nil {
				return report{}, err
			}
			medians = append(medians, median(samples))
		}
		addColumn(&chart, float64(delay), medians...)
	}
	return tabulate("latency", chart), nil
}

// commitTimes submits transactions one at a time, and times each in milliseconds.
func commitTimes(pace string, delay time.Duration, count int) (samples []float64, _ error) {
	c := simnet.Defaults(4)
	c.Protocol.Pace, c.Network.Delay = pace, delay
	w, err := simnet.New(c)
	if err != nil {
		return nil, err
	}
	for i := range count {
		w.RunFor(time.Second + time.Duration(w.Rand.Int64N(int64(time.Second))))
		n, start := w.Nodes[i%len(w.Nodes)], w.Now()
		before := n.Decided()
		n.Submit([]byte(strconv.Itoa(i)))
		if err := runUntil(w, func() bool { return n.Decided() > before && len(w.Level(n.Decided()).Value.Txs.List) > 0 }); err != nil {
			return nil, err
		}
		samples = append(samples, milliseconds(w.Now()-start))
	}
	return samples, nil
}

func finality(s scale) (report, error) {
	header, rows := []string{"Mode"}, [][]string{}
	for _, n := range s.wide {
		header = append(header, plot.Number(float64(n))+" bakers (simulated)")
	}
	for _, m := range modes {
		row := []string{m.String()}
		for _, n := range s.wide {
			cell := "not run"
			if s.simulates(m, n) {
				var err error
				if cell, err = wideAreaFinality(m, n); err != nil {
					return report{}, fmt.Errorf("%v: %w", m, err)
				}
			}
			row = append(row, cell)
		}
		rows = append(rows, row)
	}
	return report{text: plot.Table(header, rows)}, nil
}

// wideAreaFinality times a level from its proposal until the last baker has decided.
func wideAreaFinality(m mode, bakers int) (string, error) {
	const level consensus.Level = 2 // the first whose value holds a certificate
	c := m.config(bakers)
	c.Network = simnet.Network{Delay: 50 * time.Millisecond, Jitter: 50 * time.Millisecond, Bandwidth: 100e6 / 8}
	c.Protocol.FirstRound, c.Policy.PullInterval = 12*time.Second, 12*time.Second
	w, err := simnet.New(c)
	if err != nil {
		return "", err
	}
	fellBack := func() bool { return w.Stats.Reached[simnet.FallBack] > 0 }
	if err := runUntil(w, func() bool { return w.Reached(level) || fellBack() }); err != nil {
		return "", err
	}
	if fellBack() { // which takes too long to simulate to its end
		return "fell back to broadcast", nil
	}
	l := w.Level(level)
	return plot.Number(milliseconds(l.Last-simnet.TimeOf(l.Value.Time()))) + " ms", nil
}
