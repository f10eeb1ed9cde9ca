//go:build linux

package main

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/testkit/slowapp"
)

// settled has levels of 9 s and 5 rounds, and then the timed ones, of 2 s and 1 round.
func settled(levels int) (h history) {
	var now time.Duration
	for i := range levels {
		gap, round := 2*second, 1
		if i < settlingLevels {
			gap, round = 9*second, 5
		}
		now += gap
		h.times, h.rounds = append(h.times, now), append(h.rounds, round)
	}
	return h
}

func TestBlockTimeLeavesOutTheFirstLevelsAndOwnsUpToAShortRun(t *testing.T) {
	for levels, want := range map[int][]string{
		30: {"2", "1", "9"},
		11: {"2 (over 1 of 20 levels)", "1", "9"},
		10: {"only reached level 10 in 600 s", "", "9"},
		0:  {"no block in 600 s", "", ""},
	} {
		require.Equal(t, want, settled(levels).cells(timedLevels, timeLimit))
	}
}

func TestUnevenCostsDifferByLevelAlone(t *testing.T) {
	w, seen := workload{process: second, spread: 2 * second}, map[time.Duration]bool{}
	for level := range int64(30) {
		cost := w.costs(level)[slowapp.ProcessProposal]
		require.Equal(t, cost, w.costs(level)[slowapp.ProcessProposal])
		require.InDelta(t, 2, cost.Seconds(), 1)
		seen[cost] = true
	}
	require.Len(t, seen, 30)
}

func TestPublishingBlockTimesFillsThePageAndDrawsItsPlots(t *testing.T) {
	page := filepath.Join(t.TempDir(), "page.md")
	require.NoError(t, os.WriteFile(page, []byte(read(t, repositoryFile(t, evaluationPage))), 0o600))
	s := session{options: options{page: page, scale: 1}}

	require.NoError(t, s.publishBlockTimes(t.Context(), histories{
		{workload{prepare: second}, ours}:    settled(30),
		{workload{prepare: second}, shipped}: settled(0),
	}, 0.5))
	require.Contains(t, read(t, page), "| PrepareProposal | 1 | 2 | 1 | 9 | no block in 600 s |")
	for _, sweep := range sweeps {
		require.Contains(t, read(t, page), "(plots/"+sweep.file+")")
		require.FileExists(t, filepath.Join(filepath.Dir(page), "plots", sweep.file))
	}
}

func TestOnlyAWholeRunOfBlockTimesWritesTheManual(t *testing.T) {
	o, err := parseOptions([]string{"-blocktime"})
	require.NoError(t, err)
	require.Equal(t, evaluationPage, o.page)
	o, err = parseOptions([]string{"-blocktime", "-scale", "0.5"})
	require.NoError(t, err)
	require.Empty(t, o.page)
	_, err = parseOptions([]string{"-blocktime", "-rows", "dead"})
	require.ErrorContains(t, err, "-blocktime")
}
