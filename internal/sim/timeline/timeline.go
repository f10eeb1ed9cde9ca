// Package timeline draws one simulated run as a self-contained HTML page: a lane
// for each node, with its rounds, votes, locks, decisions and faults.
package timeline

import (
	_ "embed"
	"errors"
	"fmt"
	"html/template"
	"io"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// A browser is slow to open more than this.
const (
	maxEvents   = 20_000
	maxMessages = 30_000
)

//go:embed page.html
var pageSource string

// Page holds what a run cannot tell of itself. Every field may be empty.
type Page struct {
	Title string
	// Command replays the run.
	Command string
	// Names label the nodes, by index, and order their lanes. The default is "node 0" and so on.
	Names []string
}

// Write draws a run that was made with Config.Record. Of a very long run it draws
// the start, or the end if a claim failed, and says so.
func Write(out io.Writer, w *simnet.World, page Page) error {
	if len(w.Events) == 0 {
		return errors.New("the run has no recorded events to draw")
	}
	layout, err := template.New("page").Funcs(template.FuncMap{"time": formatTime}).Parse(pageSource)
	if err != nil {
		return err
	}
	return layout.Execute(out, draw(w, page, maxEvents))
}

// excerpt returns the times between which at most about limit events lie, not
// counting frames.
func excerpt(w *simnet.World, limit int) (from, to time.Duration, whole bool) {
	var times []time.Duration
	for _, e := range w.Events {
		if e.Kind != simnet.Sent {
			times = append(times, e.At)
		}
	}
	switch from, to = w.Events[0].At, w.Now(); {
	case len(times) <= limit:
		return from, to, true
	case w.Violation != nil:
		return times[len(times)-limit], to, false
	}
	return from, times[limit-1], false
}

func formatTime(t time.Duration) string {
	if t.Abs() >= time.Hour {
		return t.Round(time.Millisecond).String()
	}
	return fmt.Sprintf("%.3f s", t.Seconds())
}

// values gives the values of each level short names and colours, in the order in
// which they appear.
type values map[consensus.Level]map[consensus.Hash]int

const valueColours = 5 // as in page.html

func (v values) of(e simnet.Event) (name, class string) {
	if v[e.Level] == nil {
		v[e.Level] = map[consensus.Hash]int{}
	}
	rank, known := v[e.Level][e.Value]
	if !known {
		rank = len(v[e.Level])
		v[e.Level][e.Value] = rank
	}
	name = string(rune('a' + rank%26))
	if rank >= 26 {
		name += fmt.Sprint(rank / 26)
	}
	return name, fmt.Sprint("v", rank%valueColours)
}

// heat is the class that colours a round: the higher, the warmer.
func heat(round consensus.Round) string { return fmt.Sprint("r", min(round, 4)) }
