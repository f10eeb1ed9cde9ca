package plot

import (
	"fmt"
	"strings"
)

// Lines is a chart of one or more lines.
type Lines struct {
	Title  string
	X, Y   Axis
	Series []Line
}

// Line joins its points in the order given.
type Line struct {
	Name   string
	Points []Point
	Dashed bool // for a bound or a prediction: dashes, and no markers
}

// Point is one point of a line.
type Point struct{ X, Y float64 }

// mostMarkers is how many points a line may have before markers would hide it.
const mostMarkers = 40

// SVG draws the chart.
func (l Lines) SVG() ([]byte, error) {
	var names []string
	var xs, ys []float64
	for _, line := range l.Series {
		names = append(names, line.Name)
		for _, p := range line.Points {
			xs, ys = append(xs, p.X), append(ys, p.Y)
		}
	}
	x, err := l.X.fit(xs, left, right)
	if err != nil {
		return nil, fmt.Errorf("drawing %q: %w", l.Title, err)
	}
	y, err := l.Y.fit(ys, bottom, top)
	if err != nil {
		return nil, fmt.Errorf("drawing %q: %w", l.Title, err)
	}
	c := newCanvas(l.Title, names)
	c.vertical(y)
	for _, tick := range x.ticks {
		c.line(x.at(tick), bottom, x.at(tick), bottom+5, ink)
		c.text(x.at(tick), bottom+20, "middle", Number(tick))
	}
	c.text((left+right)/2, bottom+46, "middle", l.X.Label)
	for i, line := range l.Series {
		line.draw(c, x, y, colour(i))
	}
	return c.finish(), nil
}

func (l Line) draw(c *canvas, x, y scale, colour string) {
	var path []string
	for _, p := range l.Points {
		path = append(path, fmt.Sprintf("%.1f,%.1f", x.at(p.X), y.at(p.Y)))
		if !l.Dashed && len(l.Points) <= mostMarkers {
			c.add(`<circle cx="%.1f" cy="%.1f" r="3" fill="%s"/>`, x.at(p.X), y.at(p.Y), colour)
		}
	}
	dashes := "none"
	if l.Dashed {
		dashes = "6 4"
	}
	c.add(`<polyline points="%s" fill="none" stroke="%s" stroke-width="2" stroke-dasharray="%s"/>`, strings.Join(path, " "), colour, dashes)
}
