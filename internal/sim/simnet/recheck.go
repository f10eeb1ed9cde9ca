package simnet

import "context"

// scheduleRecheck runs the mempool's recheck as tasks of its own, one check each, so
// that messages, clients and the next block can come in between.
func (n *Node) scheduleRecheck() {
	w, p := n.world, n.process
	if p.rechecking || !p.pool.Rechecking() {
		return
	}
	p.rechecking = true
	w.After(n.Costs.Recheck, func() {
		if n.process != p {
			return
		}
		p.rechecking = false
		if err := p.pool.Recheck(context.Background()); err != nil {
			w.violate(NoHalt, "node %d stopped: %v", n.Index, err)
			return
		}
		n.scheduleRecheck()
	})
}
