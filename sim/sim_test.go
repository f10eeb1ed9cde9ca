package sim

import (
	"bytes"
	"context"
	"flag"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/sim/chaos"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

var sweepSeeds = flag.Int("seeds", 500, "how many seeds the sweep runs, at least")

func run(t *testing.T, o Options) Result {
	t.Helper()
	result, err := Run(t.Context(), o)
	require.NoError(t, err)
	require.Empty(t, result.Failures)
	return result
}

// unreached lists the faults, features and rare branches that no run has had.
func unreached(r Result) (names []string) {
	for branch := range simnet.Branches {
		if r.Reached[branch.String()] == 0 {
			names = append(names, branch.String())
		}
	}
	for _, name := range append(chaos.FaultNames(),
		"pace_fast", "pace_clock", "broadcast_ed25519", "broadcast_bls", "collector_ed25519", "collector_bls",
		"unequal_power", "observers", "seats", "changing_committees", "disjoint_committees", "mesh", "line", "star", "tree",
	) {
		if r.Drawn[name] == 0 {
			names = append(names, name)
		}
	}
	return names
}

func TestEveryClaimHoldsAndEveryRareBranchIsReached(t *testing.T) {
	const batch, most = 500, 3000
	sum := emptyResult()
	for sum.Seeds < *sweepSeeds || len(unreached(sum)) > 0 && sum.Seeds < most {
		result, err := Sweep(t.Context(), Options{Seed: uint64(1 + sum.Seeds)}, batch, nil)
		require.NoError(t, err)
		require.Empty(t, result.Failures)
		sum.add(result)
	}
	require.Empty(t, unreached(sum))
	require.Less(t, sum.CutShort, sum.Seeds/20, "too many runs claim nothing")
}

func TestASeedGivesTheSameRunEveryTime(t *testing.T) {
	hashes := map[uint64]bool{}
	const seeds = 40
	for seed := range uint64(seeds) {
		first := run(t, Options{Seed: seed})
		require.Equal(t, first, run(t, Options{Seed: seed}), "seed %d", seed)
		hashes[first.TraceHash] = true
	}
	require.Len(t, hashes, seeds)
}

func TestDrawingDoesNotChangeTheRun(t *testing.T) {
	var page bytes.Buffer
	drawn, err := Draw(t.Context(), Options{Seed: 7}, &page, "replay me")
	require.NoError(t, err)
	require.Equal(t, run(t, Options{Seed: 7}), drawn)
	require.Contains(t, page.String(), "replay me")
}

func TestASweepIsItsSeedsInOrder(t *testing.T) {
	want := emptyResult()
	for seed := range uint64(8) {
		want.add(run(t, Options{Seed: 100 + seed}))
	}
	var told []int
	got, err := Sweep(t.Context(), Options{Seed: 100}, 8, func(done int) { told = append(told, done) })
	require.NoError(t, err)
	require.Equal(t, want, got)
	require.Equal(t, []int{1, 2, 3, 4, 5, 6, 7, 8}, told)
}

type panicking struct{ abci.BaseApplication }

func (panicking) Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error) {
	panic("out of luck")
}

func TestASweepEndsAtItsFirstViolation(t *testing.T) {
	o := Options{Seed: 5, NoFaults: true, App: func(int) abci.Application { return panicking{} }}
	result, err := Sweep(t.Context(), o, 1_000_000, nil)
	require.NoError(t, err)
	require.Equal(t, 1, result.Seeds)
	require.Equal(t, 1, result.Violations)
	require.Contains(t, result.Failures[0].String(), "No halt fails in seed 5")
	require.Contains(t, result.Failures[0].Detail, "out of luck")
}

func TestCancellingEndsARunUnderWay(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	o := Options{NoFaults: true, Levels: 1 << 30, Tx: func(int) []byte { cancel(); return []byte("stop") }}
	_, err := Sweep(ctx, o, 10, nil)
	require.ErrorIs(t, err, context.Canceled)
}

func TestBadOptionsAreRefusedByName(t *testing.T) {
	for want, o := range map[string]Options{
		"bakers":              {Bakers: -1},
		"levels":              {Levels: -1},
		"delay":               {Delay: -time.Second},
		"bandwidth":           {Bandwidth: -1},
		"make that longer":    {Delay: 2 * time.Second},
		"raise the bandwidth": {NoFaults: true, Bakers: 10, Bandwidth: 100},
		"keys":                {Keys: "rsa"},
		"needs pace":          {Votes: "collector", Pace: "clock"},
	} {
		_, err := Run(t.Context(), o)
		require.ErrorContains(t, err, want)
	}
}

func TestDelayAndBandwidthSlowALevel(t *testing.T) {
	seconds := func(o Options) float64 {
		o.NoFaults, o.Levels = true, 1
		return run(t, o).SimulatedSeconds
	}
	// A proposal and two votes.
	require.InDelta(t, 0.24, seconds(Options{Delay: 80 * time.Millisecond}), 1e-9)
	require.Greater(t, seconds(Options{Delay: 80 * time.Millisecond, Bandwidth: 20_000}), 0.27)
}

func TestACollectorsCostPerBakerHardlyGrows(t *testing.T) {
	const levels = 5
	perBaker := func(bakers int) (messages, bytes float64) {
		r := run(t, Options{NoFaults: true, Bakers: bakers, Levels: levels, Votes: "collector", Keys: "bls"})
		require.Equal(t, 1, r.WorstRound)
		return float64(r.Messages) / float64(bakers*levels), float64(r.Bytes) / float64(bakers*levels)
	}
	_, bytesAt100 := perBaker(100)
	messages, bytes := perBaker(1000)
	require.LessOrEqual(t, messages, 6.0)
	require.LessOrEqual(t, bytes, 2*bytesAt100)
}

func BenchmarkSweep(b *testing.B) {
	result, err := Sweep(b.Context(), Options{Seed: 1}, b.N, nil)
	require.NoError(b, err)
	require.Empty(b, result.Failures)
	b.ReportMetric(result.SimulatedSeconds/b.Elapsed().Seconds(), "x-real-time")
}
