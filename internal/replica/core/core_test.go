package core_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica/core"
	"github.com/tenderbake-go/tenderbake/internal/replica/replicatest"
)

func newNode(t *testing.T) *replicatest.Node { return replicatest.NewNode(t, replicatest.NewScript()) }

func TestSlotsOpenOnlyForTheRoundsThatAreKept(t *testing.T) {
	c := newNode(t).Core
	for level := range consensus.Level(5) {
		for round := range consensus.Round(5) {
			c.OpenSlot(level, round)
		}
	}
	require.Equal(t, []*core.Slot{c.OpenSlot(1, 1), c.OpenSlot(1, 2), c.OpenSlot(2, 1)}, c.Slots())
}

func TestANewSlotClosesPastOnesAndLeavesAnEarlierListAlone(t *testing.T) {
	n := newNode(t)
	c := n.Core
	first, second, nextLevel := c.OpenSlot(1, 1), c.OpenSlot(1, 2), c.OpenSlot(2, 1)
	earlier := c.Slots()
	n.NextRound()
	require.Nil(t, c.OpenSlot(1, 1))
	third := c.OpenSlot(1, 3)
	require.Equal(t, []*core.Slot{second, nextLevel, third}, c.Slots())
	require.Equal(t, []*core.Slot{first, second, nextLevel}, earlier)
}

func TestPruneFreesTheStateOfClosedSlotsOnly(t *testing.T) {
	n := newNode(t)
	var state core.PerSlot[int]
	past, next := n.Core.OpenSlot(1, 1), n.Core.OpenSlot(2, 1)
	*state.Of(past), *state.Of(next) = 1, 2
	n.Commit(n.Levels[0])
	require.Equal(t, 1, *state.Of(past), "a part may still be working on it")
	state.Prune()
	require.Zero(t, *state.Of(past))
	require.Equal(t, 2, *state.Of(n.Core.OpenSlot(2, 1)))
}

func TestDeliveriesStartAgainWithEachPhase(t *testing.T) {
	n := newNode(t)
	d := core.NewDeliveries[string](n.Core)
	d.Record(n.A, "vote")
	require.True(t, d.Has(n.A, "vote"))
	require.False(t, d.Has(n.B, "vote"))
	require.False(t, d.Has(n.A, "proposal"))

	n.Pass(time.Duration(n.Core.Process.PhaseStart(consensus.PreendorsePhase) - n.Core.Clock.Now()))
	require.False(t, d.Has(n.A, "vote"))
	d.Record(n.B, "vote")
	require.False(t, d.Has(n.A, "vote"))
}
