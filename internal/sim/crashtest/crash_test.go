package crashtest

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

// The power is cut until a machine has reported levels, and then the chain must
// grow by levelsAfter.
const levels, levelsAfter = 4, 2

// A setting is a chain and what befalls it, but for the power.
type setting struct {
	bakers      int
	pace, votes string
	slowApp     bool
	// loses picks messages that never arrive.
	loses func(wire.Message) bool
	// latecomer keeps the last baker off until the others have all the levels.
	latecomer bool
}

var settings = map[string]setting{
	"a lone baker":       {bakers: 1, pace: chain.PaceFast, votes: chain.VotesBroadcast},
	"broadcast votes":    {bakers: 4, pace: chain.PaceFast, votes: chain.VotesBroadcast},
	"a collector":        {bakers: 4, pace: chain.PaceFast, votes: chain.VotesCollector},
	"the clock pace":     {bakers: 4, pace: chain.PaceClock, votes: chain.VotesBroadcast},
	"a slow application": {bakers: 4, pace: chain.PaceFast, votes: chain.VotesBroadcast, slowApp: true},
	"a locked round":     {bakers: 4, pace: chain.PaceFast, votes: chain.VotesBroadcast, loses: firstEndorsementsOfLevel2},
	"catching up":        {bakers: 4, pace: chain.PaceFast, votes: chain.VotesBroadcast, latecomer: true},
}

func firstEndorsementsOfLevel2(message wire.Message) bool {
	votes, ok := message.(*wire.Votes)
	return ok && votes.List[0].Kind == consensus.Endorse && votes.List[0].Level == 2 && votes.List[0].Round == 1
}

// A cut is one failure of the power.
type cut struct {
	victim int
	// at is the number of the victim's point, from 1. With 0 the power stays on.
	at int
	// keep is how many unsynced writes each of the victim's disks keeps.
	keep [2]int
	// blackout takes all others down too, with all that they have not synced, and
	// then interrupts the victim's start at each of its points.
	blackout bool
}

// cutsAt yields every way to cut the power at some points.
func cutsAt(victim int, points []point) iter.Seq[cut] {
	return func(yield func(cut) bool) {
		for i, p := range points {
			for inStore := range p.unsynced[storeDisk] + 1 {
				for inKV := range p.unsynced[kvDisk] + 1 {
					if !yield(cut{victim, i + 1, [2]int{inStore, inKV}, false}) {
						return
					}
				}
			}
			if !yield(cut{victim: victim, at: i + 1, blackout: true}) {
				return
			}
		}
	}
}

// runToCut runs a new network until the victim is dead or has all the levels.
func runToCut(t *testing.T, s setting, c cut) (*network, *machine) {
	n, err := newNetwork(s)
	require.NoError(t, err)
	victim := n.machines[c.victim]
	victim.cutAt = c.at
	for i, m := range n.machines {
		if s.latecomer && i == s.bakers-1 {
			n.runUntil(func() bool { return n.head() >= levels })
		}
		if m.start(); i == 0 && m.up() { // the committee changes while the power is being cut
			m.submit(n.founder.Delegate(0, m.key.Public().Bytes(), 1))
		}
	}
	n.runUntil(func() bool { return victim.dead || victim.reported >= levels })
	return n, victim
}

// restart starts the machines again at once, and runs the chain on.
func (n *network) restart(c cut) {
	victim := n.machines[c.victim]
	victim.switchOff(c.keep)
	if c.blackout {
		for _, m := range n.machines {
			m.dead = true
		}
		for _, m := range n.machines {
			m.switchOff([2]int{})
		}
	}
	n.now = n.now.Add(latency)
	for survived := 0; c.blackout && victim.dead && len(n.violations) == 0; survived++ {
		victim.cutAt = len(victim.points) + survived + 1
		if victim.start(); victim.dead {
			victim.switchOff([2]int{})
		}
	}
	victim.cutAt = 0
	for _, m := range n.machines {
		if !m.up() {
			m.start()
		}
	}
	// The witness must hear what a forgetful baker signs next.
	forgotten, target := n.violations, n.head()+levelsAfter
	if n.violations = nil; !slices.ContainsFunc(n.machines, func(m *machine) bool { return !m.up() }) {
		n.runUntil(func() bool { return n.allReported(target) })
	}
	n.violations = append(forgotten, n.violations...)
}

func TestNoPowerCutBreaksAPromise(t *testing.T) {
	for name, s := range settings {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var pointCount, cutCount int
			for index := range s.bakers {
				if s.latecomer && index < s.bakers-1 {
					continue
				}
				n, victim := runToCut(t, s, cut{victim: index})
				require.Empty(t, n.violations, "with the power on")
				requireCoverage(t, n, victim.points)
				pointCount += len(victim.points)
				for c := range cutsAt(index, victim.points) {
					cutCount++
					n, cutOff := runToCut(t, s, c)
					require.True(t, cutOff.dead, "runs must repeat exactly")
					if n.restart(c); len(n.violations) > 0 {
						t.Errorf("%s:\n%v", describe(c, victim.points[c.at-1]), errors.Join(n.violations...))
						break // one failure for each baker says enough
					}
				}
			}
			t.Logf("%d cuts at %d points", cutCount, pointCount)
		})
	}
}

// requireCoverage makes sure that a setting reaches what it is meant to.
func requireCoverage(t *testing.T, n *network, points []point) {
	for _, kind := range []string{storeWrite, storeSync, kvWrite, aReport} {
		require.True(t, slices.ContainsFunc(points, func(p point) bool { return p.before == kind }), "no point is before %s", kind)
	}
	require.Equal(t, 1, n.stakeChanges)
	if n.loses != nil {
		require.Positive(t, n.lateLevels)
	}
}

func describe(c cut, p point) string {
	return fmt.Sprintf("baker %d lost power at its point %d, before %s, and kept %v of %v unsynced writes; blackout: %v",
		c.victim, c.at, p.before, c.keep, p.unsynced, c.blackout)
}
