package timeline

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// troubledRun loses the endorsements of the first round, and then has node 2 down
// for a while.
func troubledRun(t *testing.T) *simnet.World {
	config := simnet.Defaults(4)
	config.Record = true
	w, err := simnet.New(config)
	require.NoError(t, err)
	w.Note(nil, "<script>endorsements are lost at "+w.Nodes[1].Address.String())
	w.Intercept(func(p *simnet.Packet) { p.Drop = p.Kind == simnet.Endorsement && p.Level == 1 && p.Round == 1 })
	w.At(1500*time.Millisecond, w.Nodes[2].Crash)
	w.At(4*time.Second, w.Nodes[2].Restart)
	w.RunFor(5 * time.Second)
	w.Finish(8)
	require.Nil(t, w.Violation)
	return w
}

func barsOf(l *lane, shape string) (bars []bar) {
	for _, b := range l.Bars {
		if b.Shape == shape {
			bars = append(bars, b)
		}
	}
	return bars
}

func TestLanesShowRoundsLocksDecisionsAndFaults(t *testing.T) {
	w := troubledRun(t)
	d := draw(w, Page{}, maxEvents)
	require.Len(t, d.Levels, int(w.Top()))
	require.EqualValues(t, 2, d.Levels[0].Round)
	for i, l := range d.Lanes {
		rounds, lock := barsOf(l, "round"), barsOf(l, "lock")[0]
		require.Equal(t, []string{"L1 r1", "L1 r2"}, []string{rounds[0].Label, rounds[1].Label})
		require.Less(t, lock.X, rounds[1].X, "the lock is taken in round 1")
		require.Greater(t, lock.X+lock.Width, rounds[1].X, "and lasts into round 2")
		require.Contains(t, l.Losses[0].Tip(), "endorsement from node")

		decisions := 0
		for j, m := range l.Marks {
			require.True(t, j == 0 || m.X >= l.Marks[j-1].X+markWidth, "marks overlap")
			if m.Shape == "decision" {
				decisions++
			}
		}
		require.EqualValues(t, w.Nodes[i].Decided(), decisions)
	}
	down := barsOf(d.Lanes[2], "down")
	require.Len(t, down, 1)
	require.Equal(t, d.axis.place(4*time.Second), down[0].X+down[0].Width)
	require.Empty(t, barsOf(d.Lanes[1], "down"))
}

func TestPageIsSelfContainedAndNamesTheViolation(t *testing.T) {
	w := troubledRun(t)
	w.Violation = &simnet.Violation{Claim: simnet.Agreement, At: w.Now(), Detail: "two values"}
	var out strings.Builder
	require.NoError(t, Write(&out, w, Page{Title: "Seed 7", Command: "tenderbake sim --seed 7"}))
	page := out.String()
	for _, want := range []string{
		"<title>Seed 7", "tenderbake sim --seed 7", "<b>Agreement</b> fails", `id="violation"`,
		"&lt;script&gt;endorsements are lost at node 1",
	} {
		require.Contains(t, page, want)
	}
	require.NotRegexp(t, `<script|src=|href="[^#]|url\(|ZgotmplZ`, page)
}

func TestLongRunIsCutToItsStartOrToItsViolation(t *testing.T) {
	w := troubledRun(t)
	start := draw(w, Page{}, 100)
	require.False(t, start.Whole)
	require.EqualValues(t, 1, start.Levels[0].Level)
	require.Less(t, start.To, w.Now())

	w.Violation = &simnet.Violation{Claim: simnet.Agreement, At: w.Now()}
	end := draw(w, Page{}, 100)
	require.Greater(t, int(end.Levels[0].Level), 1)
	require.Equal(t, w.Top(), end.Levels[len(end.Levels)-1].Level)
	require.Equal(t, margin, barsOf(end.Lanes[0], "round")[0].X, "a round under way starts at the edge")
}

func TestUnrecordedRunIsRefused(t *testing.T) {
	w, err := simnet.New(simnet.Defaults(1))
	require.NoError(t, err)
	require.ErrorContains(t, Write(io.Discard, w, Page{}), "no recorded events")
}
