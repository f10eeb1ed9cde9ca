package chaos

import (
	"fmt"
	"time"

	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// during applies a rule for a while.
func (r *Run) during(from, to time.Duration, what string, rule func(*simnet.Packet)) {
	r.At(from, func() { r.Note(nil, fmt.Sprintf("%s, until %v", what, to.Round(time.Millisecond))) })
	r.Intercept(func(p *simnet.Packet) {
		if now := r.Now(); from <= now && now < to {
			rule(p)
		}
	})
}

func (r *Run) lose() {
	percent := pick(r.dice, 2, 10, 30, 60)
	r.during(0, r.stable, fmt.Sprintf("%d%% of frames are lost", percent), func(p *simnet.Packet) { p.Drop = r.dice.IntN(100) < percent })
}

// starve drops one phase's messages to most nodes, round by round. Uniform loss
// seldom leaves just a few nodes with a lock or a decision; this does so all the
// time.
func (r *Run) starve() {
	phases := map[simnet.Kind]int{simnet.Proposal: 0, simnet.Preendorsement: 1, simnet.PQC: 1, simnet.Endorsement: 2, simnet.EQC: 2}
	roundRand, spared := simnet.RoundRand(r.dice.Uint64()), r.dice.from(2, 4)
	r.during(0, r.stable, "in each round, most nodes miss one phase", func(p *simnet.Packet) {
		phase, inRound := phases[p.Kind]
		starved := [...]int{0, 1, 1, 1, 2, 2, 2, 3}[roundRand.Draw(8, p.Level, p.Round, -1)]
		p.Drop = inRound && phase == starved && roundRand.Draw(spared, p.Level, p.Round, p.To.Index) != 0
	})
}

func (r *Run) delay() {
	from, to := r.faultWindow()
	longest, slow := r.rounds(pick(r.dice, 1, 1, 4)), r.group()
	r.during(from, to, fmt.Sprintf("frames to nodes %v take up to %v more", members(slow), longest), func(p *simnet.Packet) {
		if slow[p.To.Index] {
			p.Delay += r.dice.between(0, longest)
		}
	})
}

func (r *Run) duplicate() {
	r.during(0, r.stable, "frames are duplicated", func(p *simnet.Packet) {
		if r.dice.oneIn(5) {
			p.Echo = r.dice.between(1, r.rounds(3))
		}
	})
}

func (r *Run) reorder() {
	r.during(0, r.stable, "frames overtake each other", func(p *simnet.Packet) {
		if r.dice.oneIn(3) {
			p.Delay += r.dice.between(0, 4*r.config.Network.Delay)
		}
	})
}

func (r *Run) partition(oneWay bool) {
	for range r.dice.from(1, 3) {
		from, to := r.faultWindow()
		side, what := r.group(), "nodes %v are cut off"
		if oneWay {
			what = "nodes %v are not heard by the others"
		}
		r.during(from, to, fmt.Sprintf(what, members(side)), func(p *simnet.Packet) {
			p.Drop = side[p.From.Index] != side[p.To.Index] && (!oneWay || side[p.From.Index])
		})
	}
}

func (r *Run) breakLinks() {
	for range r.dice.from(1, 2*len(r.Nodes)) {
		from, to := r.faultWindow()
		if a, b := r.anyNode(), r.anyNode(); a != b {
			r.At(from, func() {
				r.Note(a, fmt.Sprintf("link to node %d breaks", b.Index))
				a.Disconnect(b, to-from)
			})
		}
	}
}

// group picks one node, or about half of them.
func (r *Run) group() []bool {
	in, single := make([]bool, len(r.Nodes)), r.dice.oneIn(2)
	for i := range in {
		in[i] = !single && r.dice.oneIn(2)
	}
	in[r.anyNode().Index] = true
	return in
}

func members(group []bool) (indexes []int) {
	for i, in := range group {
		if in {
			indexes = append(indexes, i)
		}
	}
	return indexes
}
