//go:build system && linux

package faults

import (
	"syscall"
	"time"

	"github.com/tenderbake-go/tenderbake/e2e/internal/netns"
)

// A fault strikes some nodes. Its random choices must depend on the seed alone.
type fault func(r *run, victims, others []*node)

var faults = []fault{kill, stop, bounce, freeze, partition, deafen, mute, split, lose, delay, skew}

// episode piles up a few faults and ends them. Half the time it then waits for
// the chain to recover; otherwise the next episode strikes a chain that has not.
func (r *run) episode() {
	for range 1 + r.random.IntN(3) {
		nodes := make([]*node, nodeCount)
		for i, j := range r.random.Perm(nodeCount) {
			nodes[i] = r.nodes[j]
		}
		// Mostly few enough for the chain to go on.
		count := []int{1, 1, 1, 1, 2, 2, 3, nodeCount}[r.random.IntN(8)]
		faults[r.random.IntN(len(faults))](r, nodes[:count], nodes[count:])
		time.Sleep(r.between(100*time.Millisecond, 1500*time.Millisecond))
	}
	r.heal()
	r.episodes++
	if r.random.IntN(2) == 0 {
		r.awaitRecovery()
	}
	time.Sleep(r.between(0, time.Second))
}

func (r *run) heal() {
	r.note("heal")
	r.network.Heal()
	for _, n := range r.nodes {
		n.host.Delay(0, 0)
		n.clock().Skew(r.t, 0)
		n.signal(syscall.SIGCONT)
		n.start()
	}
}

func (r *run) between(low, high time.Duration) time.Duration {
	return (low + time.Duration(r.random.Int64N(int64(high-low)))).Round(time.Millisecond)
}

func hosts(nodes []*node) (hosts []*netns.Host) {
	for _, n := range nodes {
		hosts = append(hosts, n.host)
	}
	return hosts
}

func kill(r *run, victims, _ []*node) {
	r.note("kill %v", victims)
	for _, n := range victims {
		n.signal(syscall.SIGSTOP) // so that all die at nearly the same instant
	}
	for _, n := range victims {
		n.kill()
	}
}

func stop(r *run, victims, _ []*node) {
	r.note("stop %v", victims)
	for _, n := range victims {
		n.stop()
	}
}

// bounce brings nodes back within the round in which they died, when they could
// sign twice, and kills them again while they start.
func bounce(r *run, victims, others []*node) {
	for range 3 {
		kill(r, victims, others)
		r.note("start %v", victims)
		for _, n := range victims {
			n.start()
		}
		time.Sleep(r.between(20*time.Millisecond, 500*time.Millisecond))
	}
}

func freeze(r *run, victims, _ []*node) {
	r.note("freeze %v", victims)
	for _, n := range victims {
		n.signal(syscall.SIGSTOP)
	}
}

// partition cuts the victims off from the others, or, if there are none, from each other.
func partition(r *run, victims, others []*node) {
	if len(others) == 0 {
		others = victims
	}
	r.note("partition %v from %v", victims, others)
	r.network.Partition(hosts(victims), hosts(others))
}

func deafen(r *run, victims, _ []*node) { r.losePackets(100, r.nodes, victims) }
func mute(r *run, victims, _ []*node)   { r.losePackets(100, victims, r.nodes) }

// split leaves one node as the only way between the two halves of the rest.
func split(r *run, victims, others []*node) {
	rest := append(victims[1:len(victims):len(victims)], others...)
	partition(r, rest[:len(rest)/2], rest[len(rest)/2:])
}

func lose(r *run, victims, _ []*node) { r.losePackets(5+r.random.IntN(40), r.nodes, victims) }

func (r *run) losePackets(percent int, from, to []*node) {
	r.note("lose %d%% from %v to %v", percent, from, to)
	for _, n := range to {
		n.host.Lose(percent, hosts(from)...)
	}
}

func delay(r *run, victims, _ []*node) {
	by := r.between(10*time.Millisecond, 200*time.Millisecond)
	r.note("delay %v by %v", victims, by)
	for _, n := range victims {
		n.host.Delay(by, by/2)
	}
}

// skew moves clocks either way, by a part of a phase or by several rounds.
func skew(r *run, victims, _ []*node) {
	most := []time.Duration{300 * time.Millisecond, 3 * time.Second}[r.random.IntN(2)]
	for _, n := range victims {
		by := r.between(-most, most)
		r.note("skew %v by %v", n, by)
		n.clock().Skew(r.t, by)
	}
}
