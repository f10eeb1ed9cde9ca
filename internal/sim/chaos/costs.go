package chaos

import (
	"time"

	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// planCosts draws how long the application's calls take.
func (r *Run) planCosts() {
	if !r.appTakesTime {
		return
	}
	brief := r.rounds(1) / pick[time.Duration](newDice(r.options.Seed, 3), 1000, 100, 20)
	for i := range r.config.Nodes {
		r.config.Nodes[i].Costs = simnet.Costs{Prepare: brief, Process: brief, Finalize: brief, Commit: brief, Uneven: 90}
	}
}
