package plot

import (
	"encoding/xml"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

type drawing struct {
	Title string `xml:"title"`
	Rects []struct {
		Height float64 `xml:"height,attr"`
	} `xml:"rect"`
	Lines []struct {
		Points string `xml:"points,attr"`
	} `xml:"polyline"`
}

func parse(t *testing.T, chart interface{ SVG() ([]byte, error) }) (d drawing) {
	t.Helper()
	svg, err := chart.SVG()
	require.NoError(t, err)
	require.NoError(t, xml.Unmarshal(svg, &d))
	return d
}

func TestAPowerLawIsStraightOnLogAxes(t *testing.T) {
	d := parse(t, Lines{Title: "a < b", X: Axis{Log: true}, Y: Axis{Log: true},
		Series: []Line{{Points: []Point{{1, 1}, {10, 100}, {100, 10000}}}}})
	require.Equal(t, "a < b", d.Title)
	require.Equal(t, "76.0,336.0 386.0,206.0 696.0,76.0", d.Lines[0].Points)
}

func TestBarsAreInProportion(t *testing.T) {
	d := parse(t, Bars{Series: []string{"a", "b", "c"}, Groups: []Group{{Bars: []Bar{{Value: 10}, {}, Spread([]float64{50, 20, 30})}}}})
	bars := d.Rects[4:] // after the background and the legend
	require.Len(t, bars, 2)
	require.InDelta(t, 3, bars[1].Height/bars[0].Height, 0.01)
}

func TestWhatAnAxisCannotShowIsRefused(t *testing.T) {
	for _, points := range [][]Point{nil, {{1, 0}}, {{math.NaN(), 1}}, {{1, math.Inf(1)}}} {
		_, err := Lines{Y: Axis{Log: true}, Series: []Line{{Points: points}}}.SVG()
		require.Error(t, err, "%v", points)
	}
}

func TestNumbersKeepThreeDigits(t *testing.T) {
	for v, want := range map[float64]string{0: "0", 0.01234: "0.0123", 999.9: "1,000", 1234567: "1,230,000", -2.5: "-2.5"} {
		require.Equal(t, want, Number(v))
	}
}

func TestRewriteChangesOnlyWhatIsBetweenMarkers(t *testing.T) {
	path := filepath.Join(t.TempDir(), "page.md")
	require.NoError(t, os.WriteFile(path, []byte("top\n<!-- begin a -->old<!-- end a -->\nfoot\n"), 0o600))
	require.NoError(t, Rewrite(path, map[string]string{"a": Table([]string{"x"}, [][]string{{"1|2"}})}))
	require.ErrorContains(t, Rewrite(path, map[string]string{"a": "lost", "b": ""}), "<!-- begin b -->")
	page, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, "top\n<!-- begin a -->\n\n| x |\n| --- |\n| 1\\|2 |\n\n<!-- end a -->\nfoot\n", string(page))
}
