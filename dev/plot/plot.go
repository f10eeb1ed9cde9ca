// Package plot draws the manual's charts as SVG, and writes measured figures
// into its pages. The same data always gives the same bytes. Only scripts and
// tests use it: it is no part of the tenderbake binary.
package plot

import (
	"bytes"
	"fmt"
	"html"
	"math"
	"strconv"
)

// A chart's size and margins, in pixels.
const (
	width, height            = 720, 400
	left, right, top, bottom = 76, 696, 76, 336
)

// A chart brings its own background, so that it reads the same on light and dark pages.
const paper, ink, grid = "#ffffff", "#24292f", "#d8dee4"

// palette is Okabe and Ito's, which colour-blind readers can tell apart.
var palette = []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#666666"}

func colour(series int) string { return palette[series%len(palette)] }

// canvas gathers the elements of one chart.
type canvas struct{ bytes.Buffer }

func newCanvas(title string, series []string) *canvas {
	c := new(canvas)
	c.add(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" role="img" `+
		`font-family="Helvetica,Arial,sans-serif" font-size="12" fill="%s">`, width, height, ink)
	c.add(`<title>%s</title>`, html.EscapeString(title))
	c.add(`<rect width="%d" height="%d" rx="6" fill="%s"/>`, width, height, paper)
	c.add(`<text x="%d" y="26" font-size="16" font-weight="bold">%s</text>`, left, html.EscapeString(title))
	x, y := float64(left), 46.0
	for i, name := range series {
		room := 32 + 6.5*float64(len([]rune(name)))
		if x > left && x+room > width {
			x, y = left, y+16
		}
		c.add(`<rect x="%.1f" y="%.1f" width="11" height="11" fill="%s"/>`, x, y-10, colour(i))
		c.text(x+16, y, "start", name)
		x += room
	}
	return c
}

func (c *canvas) add(format string, args ...any) { _, _ = fmt.Fprintf(c, format+"\n", args...) }

func (c *canvas) text(x, y float64, anchor, text string) {
	c.add(`<text x="%.1f" y="%.1f" text-anchor="%s">%s</text>`, x, y, anchor, html.EscapeString(text))
}

func (c *canvas) line(x1, y1, x2, y2 float64, stroke string) {
	c.add(`<line x1="%.1f" y1="%.1f" x2="%.1f" y2="%.1f" stroke="%s"/>`, x1, y1, x2, y2, stroke)
}

// vertical draws the Y axis and its grid.
func (c *canvas) vertical(y scale) {
	for _, tick := range y.ticks {
		c.line(left, y.at(tick), right, y.at(tick), grid)
		c.text(left-8, y.at(tick)+4, "end", Number(tick))
	}
	c.line(left, bottom, right, bottom, ink)
	c.add(`<text transform="translate(18 %d) rotate(-90)" text-anchor="middle">%s</text>`, (top+bottom)/2, html.EscapeString(y.Label))
}

func (c *canvas) finish() []byte {
	c.add("</svg>")
	return c.Bytes()
}

// Number writes v with three significant digits and commas between thousands.
func Number(v float64) string {
	if v < 0 {
		return "-" + Number(-v)
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', 3, 64), 64) // what FormatFloat writes always parses
	text := strconv.FormatFloat(math.Abs(rounded), 'f', -1, 64)
	if rounded >= 1000 {
		for i := len(text) - 3; i > 0; i -= 3 {
			text = text[:i] + "," + text[i:]
		}
	}
	return text
}
