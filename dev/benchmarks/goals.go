//go:build linux

package main

import (
	"math"
	"slices"

	"github.com/tenderbake-go/tenderbake/dev/plot"
)

// A figure is something measured, by its name on the page.
type figure string

const (
	latency4          figure = "4 bakers: median submit to final, ms"
	cpu4              figure = "4 bakers: CPU time of that block, all nodes together, ms"
	latency4InMemory  figure = "4 bakers, data in memory: median submit to final, ms"
	latency16InMemory figure = "16 bakers, data in memory: median submit to final, ms"
	latencyCollector  figure = "16 bakers, with a collector: median submit to final, ms"
	cpu16             figure = "16 bakers: CPU time of that block, all nodes together, ms"
	rate4             figure = "4 bakers: transactions a second"
	tail4             figure = "4 bakers: p99 latency at that load, ms"
	memory            figure = "4 bakers: peak memory of a node, MB"
	traffic           figure = "4 bakers: bytes between peers ÷ ((n − 1) × bytes submitted)"
	storage           figure = "4 bakers: a node's bytes on disk ÷ bytes submitted"
	rateSmall         figure = "4 bakers, 10 to a request: transactions a second"
	tailSmall         figure = "4 bakers, 10 to a request: p99 latency at that load, ms"
	rateLimited       figure = "4 bakers, limited blocks: transactions a second"
	latency16         figure = "16 bakers: median submit to final, ms"
	rate16            figure = "16 bakers: transactions a second"
	tail16            figure = "16 bakers: p99 latency at that load, ms"
	latencyDead       figure = "4 bakers, one dead: median submit to final, ms"
	rateDefaults      figure = "`kv` and the index: transactions a second"
	tailDefaults      figure = "`kv` and the index: p99 latency at that load, ms"
	idleCPU           figure = "Idle: CPU of 4 bakers together, % of a core"
	delayMeasured     figure = "50 ms delay: one way as measured, ms"
	delayFinality     figure = "50 ms delay: median proposal to final, ms"
)

// figures are in the page's order.
var figures = []figure{
	latency4, cpu4, rate4, tail4, memory, traffic, storage, rateSmall, tailSmall, rateLimited, latency16, cpu16, rate16, tail16,
	latencyCollector, latency4InMemory, latency16InMemory, latencyDead, rateDefaults, tailDefaults, idleCPU, delayMeasured, delayFinality,
}

// overloadFigures are one row of the table of overloads.
type overloadFigures struct {
	network                                 string
	offered, rate, slowest, refused, rounds figure
}

func overloadOf(network string) overloadFigures {
	named := func(what string) figure { return figure(network + ", overloaded: " + what) }
	return overloadFigures{network, named("offered"), named("committed"), named("slowest second"), named("refused, %"), named("failed rounds")}
}

var overloadLimited, overload4, overload16 = overloadOf("4 bakers, limited blocks"), overloadOf("4 bakers"), overloadOf("16 bakers")

type key struct {
	figure figure
	engine engine
}

// samples hold a value for each repeat.
type samples map[key][]float64

// median is NaN for what was not measured, and so is whatever is derived from it.
func (s samples) median(f figure, e engine) float64 {
	if len(s[key{f, e}]) == 0 {
		return math.NaN()
	}
	return plot.Spread(s[key{f, e}]).Value
}

func (s samples) worst(f figure) float64 {
	if len(s[key{f, ours}]) == 0 {
		return math.NaN()
	}
	return slices.Max(s[key{f, ours}])
}

type comparison string

const (
	atLeast comparison = "≥"
	atMost  comparison = "≤"
)

type goal struct {
	name     string
	measured float64
	wanted   comparison
	bound    float64
}

func (s samples) goals() []goal {
	own := func(f figure) float64 { return s.median(f, ours) }
	against := func(f figure) float64 { return own(f) / s.median(f, tuned) }
	return []goal{
		{"4 bakers: median latency, tuned CometBFT's ÷ ours", 1 / against(latency4), atLeast, 10},
		{"4 bakers: throughput, ours ÷ tuned CometBFT's", against(rate4), atLeast, 10},
		{"4 bakers: p99 latency at that load, ms", own(tail4), atMost, 500},
		{"4 bakers, 10 to a request: throughput, ours ÷ tuned CometBFT's", against(rateSmall), atLeast, 10},
		{"16 bakers: median latency, tuned CometBFT's ÷ ours", 1 / against(latency16), atLeast, 20},
		{"16 bakers: the same, with a collector", s.median(latency16, tuned) / own(latencyCollector), atLeast, 20},
		{"16 bakers: throughput, ours ÷ tuned CometBFT's", against(rate16), atLeast, 20},
		// On few cores its waits can help, since they gather transactions.
		{"16 bakers: throughput, ours ÷ CometBFT's as shipped", own(rate16) / s.median(rate16, shipped), atLeast, 20},
		{"One baker of 4 dead: median latency ÷ our healthy median", own(latencyDead) / own(latency4), atMost, 1.5},
		{"Peak memory at full load, ours ÷ tuned CometBFT's", against(memory), atMost, 1},
		{"Throughput with `kv` and the index ÷ tuned CometBFT's with `noop`", own(rateDefaults) / s.median(rate4, tuned), atLeast, 3},
		{"Bytes between peers ÷ ((n − 1) × bytes submitted)", own(traffic), atMost, 1.3},
		{"Bytes on disk ÷ bytes submitted", own(storage), atMost, 1.3},
		{"4 bakers, limited blocks, overloaded: failed rounds in the worst repeat", s.worst(overloadLimited.rounds), atMost, 0},
		{"4 bakers, overloaded: failed rounds in the worst repeat", s.worst(overload4.rounds), atMost, 0},
		{"16 bakers, overloaded: failed rounds in the worst repeat", s.worst(overload16.rounds), atMost, 0},
		{"Idle CPU of 4 bakers, % of a core", own(idleCPU), atMost, 5},
		{"Proposal to final, in one-way delays of 50 ms", own(delayFinality) / 50, atMost, 3.3},
	}
}

// cells are the goal's row of the table.
func (g goal) cells() []string {
	measured, verdict := plot.Number(g.measured), "**no**"
	switch {
	case math.IsNaN(g.measured):
		measured, verdict = "", "not measured"
	case g.wanted == atLeast && g.measured >= g.bound, g.wanted == atMost && g.measured <= g.bound:
		verdict = "yes"
	}
	return []string{g.name, string(g.wanted) + " " + plot.Number(g.bound), measured, verdict}
}
