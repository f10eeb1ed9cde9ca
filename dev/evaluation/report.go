package main

import (
	"time"

	"github.com/tenderbake-go/tenderbake/dev/plot"
)

// report is the text of a part's section, and the charts that the page shows.
type report struct {
	text   string
	charts map[string]plot.Lines // by file name, less ".svg"
}

func median(samples []float64) float64 { return plot.Spread(samples).Value }

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

func floats(numbers []int) (converted []float64) {
	for _, n := range numbers {
		converted = append(converted, float64(n))
	}
	return converted
}

// addColumn gives each of a chart's series its value at x.
func addColumn(chart *plot.Lines, x float64, ys ...float64) {
	for i, y := range ys {
		chart.Series[i].Points = append(chart.Series[i].Points, plot.Point{X: x, Y: y})
	}
}

// tabulate reports a chart whose series share their X values, with a table of it.
func tabulate(name string, chart plot.Lines) report {
	header, rows := []string{chart.X.Label}, [][]string{}
	for _, p := range chart.Series[0].Points {
		header = append(header, plot.Number(p.X))
	}
	for _, line := range chart.Series {
		row := []string{line.Name}
		for _, p := range line.Points {
			row = append(row, plot.Number(p.Y))
		}
		rows = append(rows, row)
	}
	return report{plot.Table(header, rows), map[string]plot.Lines{name: chart}}
}
