package consensus_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	. "github.com/tenderbake-go/tenderbake/consensus"
)

// Nodes of the first release have no long rounds, and must meet the others in all the rest.
func TestLongRoundsLeaveEveryOtherRoundInPlace(t *testing.T) {
	long := defaults.WithLongRounds()
	var found [][2]Round
	for r := Round(1); r < 7000; r = long.Next(r) {
		require.Equal(t, defaults.Start(0, r), long.Start(0, r), "round %d", r)
		require.Equal(t, long.Start(0, r).Add(long.Of(r)), long.Start(0, long.Next(r)), "round %d", r)
		require.Equal(t, r, long.RoundAt(0, long.Start(0, long.Next(r))-1))
		if next := long.Next(r); next > r+1 {
			found = append(found, [2]Round{r, next - r})
			require.Zero(t, long.Of(r+1))
		}
	}
	require.Equal(t, [][2]Round{{11, 4}, {20, 4}, {37, 8}, {62, 4}}, found[:4])
	require.Len(t, found, 42, "in the first day")
	require.Equal(t, Round(math.MaxInt32), long.Next(math.MaxInt32))
}

func TestRoundsWithoutGrowthStayAtTheKnee(t *testing.T) {
	const sevenYears = Time(7 * 365 * 24 * time.Hour)
	require.Greater(t, defaults.Of(defaults.RoundAt(0, sevenYears)), 11*time.Minute)
	for atLeast, want := range map[time.Duration]time.Duration{0: 10 * time.Second, time.Minute: time.Minute} {
		flat := defaults.WithoutGrowth(atLeast)
		require.Equal(t, want, flat.Of(flat.RoundAt(0, sevenYears)))
		require.Equal(t, defaults.Start(0, 7), flat.Start(0, 7))
	}
}
