package consensus_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	. "github.com/tenderbake-go/tenderbake/consensus"
)

func durations(first, knee, step time.Duration) Durations {
	d, err := NewDurations(first, knee, step)
	if err != nil {
		panic(err)
	}
	return d
}

var defaults = durations(time.Second, 10*time.Second, time.Millisecond)

func seconds(s float64) Time { return Time(math.Round(s * 1e9)) }

func TestDefaultSchedule(t *testing.T) {
	for i, start := range []float64{0, 1, 2.5, 4.75, 8.125, 13.1875, 20.78125, 30.78125, 40.78225} {
		require.Equal(t, seconds(start), defaults.Start(0, Round(i+1)), "round %d", i+1)
	}
	require.Equal(t, Round(358), defaults.RoundAt(0, seconds(3600)))
	require.Equal(t, 10351*time.Millisecond, defaults.Of(358))
	require.Equal(t, Round(6522), defaults.RoundAt(0, seconds(86400)))
	require.Equal(t, 16515*time.Millisecond, defaults.Of(6522))
}

func TestTezosStyleSchedule(t *testing.T) {
	d := durations(3*time.Second, 3*time.Second, time.Second)
	require.Equal(t, Round(2), d.RoundAt(0, seconds(6)))
	require.Equal(t, seconds(3), seconds(6)-d.Start(0, 2))

	decidedIn := func(round Round, levelStart float64) Head {
		return Head{Time: seconds(100), Start: seconds(levelStart), QC: &QC{Ballot: Ballot{Round: round}}}
	}
	require.Equal(t, seconds(136), d.Start(ClockPace(d).LevelStart(decidedIn(1, 100)), 7))
	require.Equal(t, seconds(137), d.Start(ClockPace(d).LevelStart(decidedIn(2, 97)), 7))
	require.Equal(t, seconds(103), FastPace(d).LevelStart(decidedIn(2, 97)))
}

func TestFirstLevelBeginsAtGenesis(t *testing.T) {
	genesis := Head{Time: seconds(7), Start: seconds(7)}
	require.Equal(t, seconds(7), ClockPace(defaults).LevelStart(genesis))
	require.Equal(t, seconds(7), FastPace(defaults).LevelStart(genesis))
}

func TestClosedFormMatchesTheRecurrence(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		span := func(name string, low time.Duration) time.Duration {
			return time.Duration(rapid.Int64Range(int64(low), int64(time.Minute)).Draw(t, name))
		}
		first, knee, step := span("first", time.Microsecond), span("knee", 0), span("step", 1)
		d := durations(first, knee, step)
		start, length := Time(5), first
		for round := Round(1); round < 80; round++ {
			require.Equal(t, start, d.Start(5, round))
			require.Equal(t, length, d.Of(round))
			require.Equal(t, round, d.RoundAt(5, start))
			require.Equal(t, round, d.RoundAt(5, start+Time(length)-1))
			require.Equal(t, start+Time(length), PhaseStart(d, 5, round, 4, 3))
			if start += Time(length); length < knee {
				length = min(length*3/2, knee)
			} else {
				length += step
			}
		}
	})
}

func TestNoClockReadingOverflows(t *testing.T) {
	year := 365 * 24 * time.Hour
	for _, d := range []Durations{defaults, durations(time.Microsecond, 0, 1), durations(year, year, year)} {
		for _, levelStart := range []Time{0, seconds(2e9), Never} {
			for _, now := range []Time{math.MinInt64, -1, 0, seconds(4e9), Never} {
				round := d.RoundAt(levelStart, now)
				require.Positive(t, round+1)
				require.LessOrEqual(t, d.Start(levelStart, round), max(now, levelStart))
				require.GreaterOrEqual(t, d.Start(levelStart, round+1), d.Start(levelStart, round))
			}
		}
	}
}

func TestRoundsMustGrow(t *testing.T) {
	_, err := NewDurations(time.Second, time.Second, 0)
	require.ErrorContains(t, err, "step")
	_, err = NewDurations(0, time.Second, 1)
	require.ErrorContains(t, err, "first round")
}
