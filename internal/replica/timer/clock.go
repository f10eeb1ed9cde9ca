// Package timer holds a replica's clock and its timeouts.
package timer

import (
	"math"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// Clock holds the last reading of the host's clock, and the time of the next step.
// Time stands still between readings.
type Clock struct {
	read func() consensus.Time
	now  consensus.Time
	// uptime never goes back, whatever the host's clock does. Timeouts run on it.
	uptime, wake time.Duration
}

// NewClock takes a first reading, at which the uptime is 0.
func NewClock(read func() consensus.Time) *Clock { return &Clock{read: read, now: read()} }

// BeginStep takes a reading and cancels all wake-ups. Each part asks again, in
// every step, for those that it still needs.
func (c *Clock) BeginStep() {
	c.wake = math.MaxInt64
	c.Read()
}

// Read takes a new reading. Call it after anything that may have been slow.
func (c *Clock) Read() {
	now := c.read()
	c.uptime += max(0, time.Duration(now-c.now))
	c.now = now
}

// Now returns the last reading.
func (c *Clock) Now() consensus.Time { return c.now }

// Uptime returns how long the replica had run at the last reading.
func (c *Clock) Uptime() time.Duration { return c.uptime }

// Reached reports whether an uptime has come.
func (c *Clock) Reached(at time.Duration) bool { return at <= c.uptime }

// WakeAt asks for a step at an uptime. One that has been reached is ignored.
func (c *Clock) WakeAt(at time.Duration) {
	if !c.Reached(at) {
		c.wake = min(c.wake, at)
	}
}

// WakeNow asks for another step at once. A part that has more work uses it to
// let waiting messages go first.
func (c *Clock) WakeNow() { c.wake = c.uptime }

// UntilWake returns the time to the first wake-up or to a deadline, whichever is sooner.
func (c *Clock) UntilWake(deadline consensus.Time) time.Duration {
	return max(0, min(c.wake-c.uptime, time.Duration(deadline-c.now)))
}
