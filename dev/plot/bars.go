package plot

import (
	"fmt"
	"slices"
)

// Bars is a chart of groups of bars, each labelled with its value.
type Bars struct {
	Title  string
	Y      Axis
	Series []string // the names of the bars in each group
	Groups []Group
}

// Group has at most one bar for each of the chart's series, in their order.
type Group struct {
	Name string
	Bars []Bar
}

// Bar is a value, with a whisker from Low to High if they differ. The zero Bar leaves a gap.
type Bar struct{ Value, Low, High float64 }

// Spread returns the median of samples, and their least and greatest.
func Spread(samples []float64) Bar {
	if len(samples) == 0 {
		return Bar{}
	}
	sorted, n := slices.Sorted(slices.Values(samples)), len(samples)
	return Bar{Value: (sorted[(n-1)/2] + sorted[n/2]) / 2, Low: sorted[0], High: sorted[n-1]}
}

// SVG draws the chart.
func (b Bars) SVG() ([]byte, error) {
	var values []float64
	for _, group := range b.Groups {
		if len(group.Bars) > len(b.Series) {
			return nil, fmt.Errorf("drawing %q: group %q has more bars than the chart has series", b.Title, group.Name)
		}
		for _, bar := range group.Bars {
			if bar.Low != bar.High {
				values = append(values, bar.Low, bar.High)
			}
			if bar != (Bar{}) {
				values = append(values, bar.Value)
			}
		}
	}
	if b.Y.Log && len(values) > 0 {
		values = append(values, slices.Min(values)/1.5) // so that the lowest bar has a height
	}
	y, err := b.Y.fit(values, bottom, top+12) // 12: room for the highest bar's label
	if err != nil {
		return nil, fmt.Errorf("drawing %q: %w", b.Title, err)
	}
	c := newCanvas(b.Title, b.Series)
	c.vertical(y)
	room := float64(right-left) / float64(len(b.Groups))
	each := min(64, 0.8*room/float64(len(b.Series)))
	for i, group := range b.Groups {
		centre := left + room*(float64(i)+0.5)
		c.text(centre, bottom+22, "middle", group.Name)
		for j, bar := range group.Bars {
			if bar != (Bar{}) {
				bar.draw(c, y, centre+each*(float64(j)-float64(len(b.Series)-1)/2), each-4, colour(j))
			}
		}
	}
	return c.finish(), nil
}

func (b Bar) draw(c *canvas, y scale, x, width float64, colour string) {
	base := float64(bottom)
	if !y.Log {
		base = y.at(0)
	}
	peak, foot := min(base, y.at(b.Value)), max(base, y.at(b.Value))
	c.add(`<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" fill="%s"/>`, x-width/2, peak, width, foot-peak, colour)
	if b.Low != b.High {
		low, high := y.at(b.Low), y.at(b.High)
		c.line(x, low, x, high, ink)
		c.line(x-4, low, x+4, low, ink)
		c.line(x-4, high, x+4, high, ink)
		peak = min(peak, high)
	}
	c.text(x, peak-5, "middle", Number(b.Value))
}
