package chaos

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/tenderbake-go/tenderbake/internal/simnet"
)

func (r *Run) planApplication() {
	d := r.dice
	prunes := slices.ContainsFunc(r.config.Nodes, func(n simnet.NodeConfig) bool { return n.RetainBlocks > 0 })
	r.config.Habit = simnet.Habit{Edits: d.oneIn(5), Persists: d.oneIn(3), Forgets: !prunes && d.oneIn(8)}
}

// scriptClients hands a few transactions to any nodes. A calm run has none but the
// caller's, one for each level.
func (r *Run) scriptClients() {
	tx, d := r.options.Tx, r.dice
	if r.options.Calm {
		for i := 0; tx != nil && i < r.options.Levels; i++ {
			r.At(r.rounds(i), func() { r.anyNode().Submit(tx(i)) })
		}
		return
	}
	bursts := d.from(2, 6)
	if tx == nil {
		tx, bursts = r.anyTx, pick(d, 0, 1, 2, 4)
	}
	sent := 0
	for range bursts {
		r.At(d.between(0, r.stable), func() {
			n := r.anyNode()
			for range d.from(1, 3) {
				n.Submit(tx(sent))
				sent++
			}
		})
	}
}

// anyTx is sometimes large enough for a proposal to name it and not carry it.
func (r *Run) anyTx(i int) []byte {
	return append(fmt.Appendf(nil, "tx%d=", i), bytes.Repeat([]byte{'x'}, pick(r.dice, 1, 1, 1200))...)
}
