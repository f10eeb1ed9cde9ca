//go:build linux

package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/tenderbake-go/tenderbake/dev/plot"
)

const (
	readmePage    = "README.md"
	readmeSection = "speed"
)

// headlines are the rows of the README's table.
var headlines = []struct {
	figure      figure
	label, unit string
}{
	{rate4, "4 validators, transactions a second, in large batches", ""},
	{rateSmall, "4 validators, transactions a second, 10 to a request", ""},
	{latency4, "4 validators, median submit to final", " ms"},
	{latencyDead, "4 validators with one dead, median submit to final", " ms"},
	{rate16, "16 validators, transactions a second, in large batches", ""},
	{latency16, "16 validators, median submit to final", " ms"},
}

// writeReadme copies the headlines from the page of figures. It reads the page, and
// not the samples, so that it can run again without a measurement.
func writeReadme(readme, page string) error {
	text, err := os.ReadFile(page)
	if err != nil {
		return err
	}
	table, err := headlineTable(string(text))
	if err != nil {
		return fmt.Errorf("%s is unchanged: %s %w", readme, page, err)
	}
	return plot.Rewrite(readme, map[string]string{readmeSection: table})
}

func headlineTable(page string) (string, error) {
	var table [][]string
	for _, h := range headlines {
		medians := mediansOn(page, h.figure)
		if medians[ours] == "" || medians[tuned] == "" {
			return "", fmt.Errorf("lacks %q for one of the engines", h.figure)
		}
		table = append(table, []string{h.label, medians[ours] + h.unit, medians[tuned] + h.unit})
	}
	return plot.Table([]string{"", ours.title(), "CometBFT " + cometVersion + ", tuned"}, table), nil
}

// mediansOn reads back a row of figureTable, without the spreads.
func mediansOn(page string, f figure) map[engine]string {
	_, row, _ := strings.Cut(page, "\n| "+string(f)+" |")
	row, _, _ = strings.Cut(row, "\n")
	medians := map[engine]string{}
	for _, e := range engines {
		var cell string
		cell, row, _ = strings.Cut(row, "|")
		medians[e], _, _ = strings.Cut(strings.TrimSpace(cell), " ")
	}
	return medians
}
