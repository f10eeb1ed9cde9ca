package status

import (
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/internal/replica/core"
	"github.com/tenderbake-go/tenderbake/internal/replica/peers"
)

// checksBeforeWarning is how long an error must last, since a status that was held
// up under load looks like one from a slow clock.
const checksBeforeWarning = 4

// ClockCheck compares our clock with those in our peers' statuses. It only warns:
// peers never set our clock.
type ClockCheck struct {
	core   *core.Core
	peers  *peers.Set
	offFor int // checks in a row
}

// NewClockCheck returns a check that has found nothing yet.
func NewClockCheck(c *core.Core, set *peers.Set) *ClockCheck { return &ClockCheck{core: c, peers: set} }

// AheadBy returns how far our clock is ahead of most peers', if that is enough to
// cost rounds, and 0 otherwise. It is negative for a slow clock.
func (c *ClockCheck) AheadBy() time.Duration {
	var offsets []time.Duration
	for _, p := range c.peers.All() {
		if p.HasClock {
			offsets = append(offsets, -p.ClockOffset)
		}
	}
	if len(offsets) == 0 {
		return 0
	}
	slices.Sort(offsets)
	// Of two medians the milder counts, so that one wrong peer in two cannot accuse us.
	limit := c.core.Timeouts.ClockWarning
	if low := offsets[(len(offsets)-1)/2]; low > limit {
		return low
	}
	if high := offsets[len(offsets)/2]; high < -limit {
		return high
	}
	return 0
}

// Run logs a warning, once, if the clock has been off for several runs in a row.
func (c *ClockCheck) Run() {
	ahead := c.AheadBy()
	if ahead == 0 {
		c.offFor = 0
		return
	}
	c.offFor++
	if c.offFor == checksBeforeWarning {
		c.core.Logger.Warn("this node's clock differs from most of its peers': check its time service", "ahead_by", ahead.Round(time.Millisecond))
	}
}
