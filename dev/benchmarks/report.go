//go:build linux

package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tenderbake-go/tenderbake/dev/plot"
)

// publish prints the results, and writes them into the page if there is one.
// The README follows the manual's page only.
func (s *session) publish(ctx context.Context, failures []error) error {
	about := s.describe(ctx) + fmt.Sprintf(" Each figure is the median of %d repeats, with the least and the greatest in brackets.", s.repeats)
	if len(failures) > 0 {
		about += fmt.Sprintf(" **Failed trials, which the figures leave out: %d.**", len(failures))
	}
	fmt.Printf("%s\n\n%s\n%s\n%s", about, s.samples.figureTable(), s.samples.overloadTable(), s.samples.goalTable())
	if s.page == "" {
		return nil
	}
	log.Print("writing ", s.page)
	if err := s.samples.write(s.page, about); err != nil || filepath.Clean(s.page) != manualPage {
		return err
	}
	log.Print("writing ", readmePage)
	return writeReadme(readmePage, manualPage)
}

func (s samples) write(page, about string) error {
	var images strings.Builder
	for _, chart := range []struct {
		file string
		plot.Bars
	}{
		{"performance-throughput.svg", s.chart("Throughput (higher is better)", "transactions a second", rate4, rate16)},
		{"performance-latency.svg", s.chart("Median latency (lower is better)", "milliseconds", latency4, latency16, latencyDead)},
	} {
		if len(chart.Groups) == 0 {
			continue
		}
		svg, err := chart.SVG()
		if err == nil {
			err = os.WriteFile(filepath.Join(filepath.Dir(page), chart.file), svg, 0o644)
		}
		if err != nil {
			return err
		}
		fmt.Fprintf(&images, "![%s](%s)\n\n", chart.Title, chart.file)
	}
	return plot.Rewrite(page, map[string]string{
		"figures":  about + "\n\n" + images.String() + s.figureTable(),
		"overload": s.overloadTable(),
		"goals":    s.goalTable(),
		"loads":    loadTable(),
	})
}

func (s samples) chart(title, unit string, shown ...figure) plot.Bars {
	chart := plot.Bars{Title: title, Y: plot.Axis{Label: unit + " (log scale)", Log: true}, Series: titles()}
	for _, f := range shown {
		var group plot.Group
		group.Name, _, _ = strings.Cut(string(f), ":")
		for _, e := range engines {
			group.Bars = append(group.Bars, plot.Spread(s[key{f, e}]))
		}
		if s.has(f) {
			chart.Groups = append(chart.Groups, group)
		}
	}
	return chart
}

func (s samples) has(f figure) bool {
	return slices.ContainsFunc(engines, func(e engine) bool { return len(s[key{f, e}]) > 0 })
}

func titles() (all []string) {
	for _, e := range engines {
		all = append(all, e.title())
	}
	return all
}

func (s samples) figureTable() string {
	var table [][]string
	for _, f := range figures {
		cells := []string{string(f)}
		for _, e := range engines {
			cells = append(cells, spread(s[key{f, e}]))
		}
		if s.has(f) {
			table = append(table, cells)
		}
	}
	return plot.Table(append([]string{"Figure"}, titles()...), table)
}

func (s samples) overloadTable() string {
	var table [][]string
	for _, o := range []overloadFigures{overloadLimited, overload4, overload16} {
		cells := []string{o.network}
		for _, f := range []figure{o.offered, o.rate, o.slowest, o.refused, o.rounds} {
			cells = append(cells, spread(s[key{f, ours}]))
		}
		if s.has(o.offered) {
			table = append(table, cells)
		}
	}
	return plot.Table([]string{"Network", "Offered ÷ capacity", "Committed ÷ capacity", "The same, in the slowest second", "Refused, %", "Failed rounds"}, table)
}

func spread(values []float64) string {
	switch bar := plot.Spread(values); {
	case len(values) == 0:
		return ""
	case bar.Low == bar.High:
		return plot.Number(bar.Value)
	default:
		return fmt.Sprintf("%s (%s–%s)", plot.Number(bar.Value), plot.Number(bar.Low), plot.Number(bar.High))
	}
}

func (s samples) goalTable() string {
	var table [][]string
	for _, g := range s.goals() {
		table = append(table, g.cells())
	}
	return plot.Table([]string{"Goal", "Wanted", "Measured", "Met"}, table)
}

func loadTable() string {
	var table [][]string
	for _, bakers := range []int{4, 16} {
		for _, e := range engines {
			l := loads[bakers][e]
			table = append(table, []string{fmt.Sprint(bakers), e.title(), plot.Number(float64(l.inFlight)), fmt.Sprint(l.batch), fmt.Sprint(l.clients), l.pause.String()})
		}
	}
	return plot.Table([]string{"Bakers", "Engine", "In flight", "Batch", "Latency clients", "Longest pause"}, table)
}
