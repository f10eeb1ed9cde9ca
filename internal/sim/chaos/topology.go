package chaos

import (
	"slices"

	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// shapes give each correct node but the first a link to an earlier one.
var shapes = []struct {
	name   string
	parent func(d dice, node int) int
}{
	{"line", func(_ dice, node int) int { return node - 1 }},
	{"star", func(dice, int) int { return 0 }},
	{"tree", func(d dice, node int) int { return d.IntN(node) }},
}

// longestLine keeps the rounds that a sparse network needs within reason.
const longestLine = 8

// planTopology always connects the correct nodes through correct nodes. The faulty
// get links on top of that.
func (r *Run) planTopology() {
	d, c := r.dice, &r.config
	switch {
	case c.Protocol.Votes == chain.VotesCollector && len(c.Nodes) > 2*longestLine:
		r.drew("overlay")
		c.Topology = simnet.Overlay
		return
	case len(c.Nodes) > longestLine || c.Network.Delay+c.Network.Jitter > r.rounds(1)/4 || !d.oneIn(3):
		r.drew("mesh")
		r.planPruning()
		return
	}
	var correct []int
	for _, i := range d.Perm(len(c.Nodes)) {
		if !c.Nodes[i].Faulty {
			correct = append(correct, i)
		}
	}
	shape := pick(d, shapes...)
	r.drew(shape.name)
	var links [][2]int
	for i := 1; i < len(correct); i++ {
		links = append(links, [2]int{correct[i], correct[shape.parent(d, i)]})
	}
	for range pick(d, 0, 0, 1, 3) {
		links = append(links, [2]int{pick(d, correct...), pick(d, correct...)})
	}
	for i := range c.Nodes {
		for range len(correct) {
			if !slices.Contains(correct, i) {
				links = append(links, [2]int{i, pick(d, correct...)})
			}
		}
	}
	c.Topology = func(*simnet.World) [][2]int { return links }
}

// planPruning has one node of a mesh keep few blocks, if no quorum can do without
// the correct nodes that keep them all.
func (r *Run) planPruning() {
	if node := r.dice.IntN(len(r.config.Nodes)); r.options.App == nil && r.dice.oneIn(4) && r.canSpare(node) {
		r.drew("pruning")
		r.config.Nodes[node].RetainBlocks = 2
	}
}
