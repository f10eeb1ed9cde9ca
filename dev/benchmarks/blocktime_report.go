//go:build linux

package main

import (
	"cmp"
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/tenderbake-go/tenderbake/dev/plot"
)

const (
	evaluationPage   = "docs/evaluation.md"
	blockTimeSection = "blocktime"
)

var sweptCosts = []time.Duration{0, 500 * ms, second, 2 * second, 3500 * ms, 5 * second, 7 * second}

// A sweep puts each of sweptCosts in one call, and has a plot.
type sweep struct {
	name, file string
	at         func(cost time.Duration) workload
}

var sweeps = []sweep{
	{"ProcessProposal", "blocktime-process.svg", func(cost time.Duration) workload { return workload{process: cost} }},
	{"PrepareProposal", "blocktime-prepare.svg", func(cost time.Duration) workload { return workload{prepare: cost} }},
	{"FinalizeBlock, one baker dead", "blocktime-finalize.svg", func(cost time.Duration) workload { return workload{finalize: cost, dead: 1} }},
}

type namedWorkload struct {
	name string
	workload
}

// blockTimeRows are the table's rows.
func blockTimeRows() (all []namedWorkload) {
	for _, s := range sweeps {
		for _, cost := range sweptCosts {
			all = append(all, namedWorkload{s.name, s.at(cost)})
		}
	}
	return append(all,
		namedWorkload{"PrepareProposal and ProcessProposal, half each", workload{prepare: 3500 * ms, process: 3500 * ms}},
		namedWorkload{"ProcessProposal, 0.5 to 3 s at random", workload{process: 500 * ms, spread: 2500 * ms}})
}

// workloads returns each row's once, the dearest first.
func workloads() (all []workload) {
	for _, row := range blockTimeRows() {
		if !slices.Contains(all, row.workload) {
			all = append(all, row.workload)
		}
	}
	slices.SortStableFunc(all, func(a, b workload) int { return cmp.Compare(b.ownTime(timedLevels), a.ownTime(timedLevels)) })
	return all
}

func (s *session) runBlockTimes(ctx context.Context) error {
	busyShare := watchCores()
	all, err := s.timeBlocks(ctx)
	if err != nil {
		return err
	}
	busy, err := busyShare()
	if err != nil {
		return err
	}
	return s.publishBlockTimes(ctx, all, busy)
}

func (s *session) publishBlockTimes(ctx context.Context, all histories, busy float64) error {
	text := fmt.Sprintf("%s Up to %d networks ran at once. With all else that ran on them, the cores were %.0f%% busy.\n\n%s",
		s.describe(ctx), networksAtOnce, 100*busy, all.table(s.lastTimedLevel()-settlingLevels, s.scaled(timeLimit)))
	fmt.Println(text)
	if s.page == "" {
		return nil
	}
	log.Print("writing ", s.page)
	folder := filepath.Join(filepath.Dir(s.page), "plots")
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return err
	}
	var images strings.Builder
	for _, sweep := range sweeps {
		chart := all.chart(sweep)
		svg, err := chart.SVG()
		if err == nil {
			err = os.WriteFile(filepath.Join(folder, sweep.file), svg, 0o644)
		}
		if err != nil {
			return err
		}
		fmt.Fprintf(&images, "![%s](plots/%s)\n\n", chart.Title, sweep.file)
	}
	return plot.Rewrite(s.page, map[string]string{blockTimeSection: images.String() + text})
}

func (all histories) chart(s sweep) plot.Lines {
	chart := plot.Lines{
		Title: "Block time against the cost of " + s.name,
		X:     plot.Axis{Label: "Cost of the call (s)"}, Y: plot.Axis{Label: "Mean block time (s)"},
		Series: []plot.Line{{Name: "Tenderbake"}, {Name: "CometBFT"}, {Name: "The application alone", Dashed: true}},
	}
	add := func(series int, cost, blockTime time.Duration) {
		chart.Series[series].Points = append(chart.Series[series].Points, plot.Point{X: cost.Seconds(), Y: blockTime.Seconds()})
	}
	for _, cost := range sweptCosts {
		for i, e := range timedEngines {
			if mean, levels := all[timedRun{s.at(cost), e}].blockTime(); levels > 0 {
				add(i, cost, mean)
			}
		}
		add(len(timedEngines), cost, cost)
	}
	return chart
}

func (all histories) table(wanted int, limit time.Duration) string {
	var table [][]string
	for _, row := range blockTimeRows() {
		cells := []string{row.name, seconds(row.ownTime(wanted))}
		for _, e := range timedEngines {
			h, ran := all[timedRun{row.workload, e}]
			if ran {
				cells = append(cells, h.cells(wanted, limit)...)
			} else {
				cells = append(cells, "not run", "", "")
			}
		}
		table = append(table, cells)
	}
	return plot.Table([]string{"Slow call", "Cost (s)",
		"Tenderbake: block time (s)", "Rounds a level", "First block (s)",
		"CometBFT: block time (s)", "Rounds a level", "First block (s)"}, table)
}

// cells are the block time, the mean rounds of a timed level, and the time to the first block.
func (h history) cells(wanted int, limit time.Duration) []string {
	if len(h.times) == 0 {
		return []string{"no block in " + seconds(limit) + " s", "", ""}
	}
	first := seconds(h.times[0])
	mean, levels := h.blockTime()
	if levels == 0 {
		return []string{fmt.Sprintf("only reached level %d in %s s", len(h.times), seconds(limit)), "", first}
	}
	blockTime := seconds(mean)
	if levels < wanted {
		blockTime += fmt.Sprintf(" (over %d of %d levels)", levels, wanted)
	}
	rounds := 0
	for _, r := range h.rounds[settlingLevels:] {
		rounds += r
	}
	return []string{blockTime, plot.Number(float64(rounds) / float64(levels)), first}
}

func seconds(d time.Duration) string { return plot.Number(d.Seconds()) }
