package simnet

import (
	"github.com/tenderbake-go/tenderbake/internal/net/overlay"
)

// Topology returns the pairs of nodes that are linked. Repeats do no harm.
type Topology func(*World) [][2]int

// Mesh links every node to every other.
func Mesh(w *World) (links [][2]int) {
	for i := range w.Nodes {
		for j := range i {
			links = append(links, [2]int{j, i})
		}
	}
	return links
}

// Overlay links the first stakers as a collector's ring asks, and every other
// node to one correct staker.
func Overlay(w *World) (links [][2]int) {
	ring := overlay.NewRing(w.Genesis.Stake)
	var hosts []*Node
	for _, n := range w.Nodes {
		if !n.Faulty && n.Power > 0 {
			hosts = append(hosts, n)
		}
	}
	for _, n := range w.Nodes {
		for _, address := range ring.Neighbours(n.Address) {
			links = append(links, [2]int{n.Index, w.byAddress[address].Index})
		}
		if !ring.Has(n.Address) {
			links = append(links, [2]int{n.Index, hosts[n.Index%len(hosts)].Index})
		}
	}
	return links
}

// diameter returns the most links that lie between two correct nodes, going
// through correct nodes only, or -1 if there is no such way between some two.
func (w *World) diameter() (longest int) {
	for _, from := range w.correct {
		distances := make([]int, len(w.Nodes))
		reached := []*Node{from}
		for i := 0; i < len(reached); i++ {
			for _, l := range reached[i].links {
				if to := l.to; !to.Faulty && to != from && distances[to.Index] == 0 {
					distances[to.Index] = distances[reached[i].Index] + 1
					longest, reached = max(longest, distances[to.Index]), append(reached, to)
				}
			}
		}
		if len(reached) < len(w.correct) {
			return -1
		}
	}
	return longest
}
