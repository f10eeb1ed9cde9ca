package main

import (
	"fmt"
	"runtime"
	"time"

	"github.com/tenderbake-go/tenderbake/dev/plot"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

// levelCost is one row of the table.
type levelCost struct {
	traffic     // for each baker
	certificate int
	cpu         map[role]time.Duration
}

func cost(s scale) (report, error) {
	var rows [][]string
	newChart := func(title, unit string) plot.Lines {
		return plot.Lines{Title: title, X: plot.Axis{Label: "Bakers, n", Log: true, Ticks: floats(s.sizes)}, Y: plot.Axis{Label: unit, Log: true}}
	}
	cpu, bytes := newChart("CPU time of a level at an ordinary baker", "Milliseconds"), newChart("Bytes that a baker sends in a level", "Bytes")
	for _, m := range modes {
		cpuLine, bytesLine := plot.Line{Name: m.String()}, plot.Line{Name: m.String()}
		for _, n := range s.sizes {
			c, err := measureCost(s, m, n)
			if err != nil {
				return report{}, fmt.Errorf("%v, %d bakers: %w", m, n, err)
			}
			rows = append(rows, c.row(m, n, s.simulates(m, n)))
			cpuLine.Points = append(cpuLine.Points, plot.Point{X: float64(n), Y: milliseconds(c.cpu[ordinary])})
			bytesLine.Points = append(bytesLine.Points, plot.Point{X: float64(n), Y: c.bytes})
		}
		cpu.Series, bytes.Series = append(cpu.Series, cpuLine), append(bytes.Series, bytesLine)
	}
	header := []string{"Mode", "Bakers", "Messages per baker", "Bytes per baker", "Certificate (bytes)", "CPU, ordinary (ms)", "CPU, busiest relay (ms)", "CPU, proposer (ms)"}
	machine := fmt.Sprintf("\nCPU times are from %s/%s with %d cores, and %s.", runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), runtime.Version())
	return report{plot.Table(header, rows) + machine, map[string]plot.Lines{"committee-cpu": cpu, "committee-bytes": bytes}}, nil
}

func (c levelCost) row(m mode, bakers int, simulated bool) []string {
	mark := ""
	if !simulated {
		mark = " †"
	}
	row := []string{
		m.String(), plot.Number(float64(bakers)), plot.Number(c.messages) + mark, plot.Number(c.bytes) + mark, plot.Number(float64(c.certificate)),
	}
	for _, r := range roles {
		cell := "–"
		if cpu, ok := c.cpu[r]; ok {
			cell = plot.Number(milliseconds(cpu))
		}
		row = append(row, cell)
	}
	return row
}

func measureCost(s scale, m mode, bakers int) (levelCost, error) {
	c := levelCost{cpu: map[role]time.Duration{}}
	committee, err := newScript(m, bakers)
	if err != nil {
		return c, err
	}
	sent := map[role]traffic{}
	for _, r := range roles {
		self := committee.cast(r)
		if self < 0 {
			continue
		}
		sample, err := committee.measure(self, s.trials)
		if err != nil {
			return c, err
		}
		c.cpu[r], sent[r] = sample.cpu, sample.sent
		c.certificate = len(wire.Encode(&wire.Certificate{QC: committee.certificate(sample.decided)}))
	}
	if s.simulates(m, bakers) {
		c.traffic, err = simulateTraffic(m, bakers)
	} else {
		c.traffic = meanTraffic(sent[proposer], sent[ordinary], bakers)
	}
	return c, err
}

// meanTraffic holds for a full mesh, where all but the proposer do the same.
func meanTraffic(proposer, ordinary traffic, bakers int) traffic {
	n := float64(bakers)
	return traffic{(proposer.messages + (n-1)*ordinary.messages) / n, (proposer.bytes + (n-1)*ordinary.bytes) / n}
}
