package timer_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica/timer"
)

func newClock() (*timer.Clock, func(time.Duration)) {
	now := consensus.Time(time.Hour)
	return timer.NewClock(func() consensus.Time { return now }), func(d time.Duration) { now += consensus.Time(d) }
}

func TestUptimeMovesOnlyAtAReadingAndNeverBack(t *testing.T) {
	clock, move := newClock()
	move(time.Second)
	require.Zero(t, clock.Uptime())
	clock.Read()
	require.Equal(t, time.Second, clock.Uptime())

	move(-time.Minute)
	clock.Read()
	require.Equal(t, consensus.Time(time.Hour+time.Second-time.Minute), clock.Now())
	require.Equal(t, time.Second, clock.Uptime())

	move(time.Second)
	clock.Read()
	require.Equal(t, 2*time.Second, clock.Uptime(), "timeouts do not wait for the clock to make up its loss")
}

func TestTheNextStepIsAtTheFirstWakeUpOrDeadline(t *testing.T) {
	clock, move := newClock()
	clock.BeginStep()
	deadline := clock.Now().Add(time.Minute)
	clock.WakeAt(clock.Uptime())
	require.Equal(t, time.Minute, clock.UntilWake(deadline), "a wake-up that has been reached would make the host spin")

	clock.WakeAt(2 * time.Second)
	clock.WakeAt(3 * time.Second)
	require.Equal(t, 2*time.Second, clock.UntilWake(deadline))
	require.Equal(t, time.Second, clock.UntilWake(clock.Now().Add(time.Second)))

	move(5 * time.Second)
	clock.Read()
	require.Zero(t, clock.UntilWake(deadline), "a wake-up that passes during a slow step still counts")

	clock.BeginStep()
	require.Equal(t, 55*time.Second, clock.UntilWake(deadline))
	clock.WakeNow()
	require.Zero(t, clock.UntilWake(deadline))
}
