package timeline

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

const (
	markWidth   = 16
	flagWidth   = 24
	letterWidth = 6
)

// lane is one node's row.
type lane struct {
	Name, Role string
	Faulty     bool
	Y          int
	Bars       []bar
	Marks      []mark
	Losses     []loss

	// These bars are still open.
	round, lock, down *bar
	at                simnet.Event // that began round
	// These are the next free position in each row.
	freeMark, freeRound, freeFlag int
}

// bar is a round, a lock or a time down.
type bar struct {
	Shape, Class string
	X, Width     int
	Label, Tip   string
	// Phases holds where each phase after the first began.
	Phases []int
}

type mark struct {
	Shape, Class string
	X            int
	Label, Tip   string
}

// loss stands for the lost frames that would have arrived at about one place.
type loss struct {
	X, Count int
	what     []string
}

// Tip names the first few.
func (l loss) Tip() string {
	return fmt.Sprintf("%d lost, such as: %s", l.Count, strings.Join(l.what, "; "))
}

// room returns the leftmost place at which an event would cover nothing.
func (l *lane) room(e simnet.Event) int {
	switch e.Kind {
	case simnet.Entered:
		if l.isIn(e) {
			return 0
		}
		return l.freeRound
	case simnet.Signed, simnet.Locked, simnet.Decided, simnet.Refused, simnet.SwitchedHead:
		return l.freeMark
	}
	return l.freeFlag
}

func (l *lane) isIn(e simnet.Event) bool {
	return l.round != nil && l.at.Level == e.Level && l.at.Round == e.Round
}

func (l *lane) enter(e simnet.Event, x int) {
	if l.isIn(e) {
		if e.Phase > consensus.ProposePhase {
			l.round.Phases = append(l.round.Phases, x)
		}
		return
	}
	if l.round != nil && l.at.Level != e.Level {
		x = max(x, l.freeMark) // the decision belongs to the level that it ends
	}
	l.end(&l.round, x)
	label := fmt.Sprintf("L%d r%d", e.Level, e.Round)
	l.at, l.freeRound, l.freeMark = e, x+(len(label)+1)*letterWidth, max(l.freeMark, x)
	l.round = &bar{
		Shape: "round", Class: heat(e.Round), X: x, Label: label,
		Tip: fmt.Sprintf("%s: enters level %d, round %d", formatTime(e.At), e.Level, e.Round),
	}
}

// end ends one of the lane's open bars, if it is open.
func (l *lane) end(open **bar, x int) {
	b := *open
	if b == nil {
		return
	}
	b.Width = max(1, x-b.X)
	if b.Width < len(b.Label)*letterWidth {
		b.Label = ""
	}
	l.Bars, *open = append(l.Bars, *b), nil
}

// mark adds a mark at x, or as near as there is room, and returns where.
func (l *lane) mark(e simnet.Event, x int, shape, class, label, tip string) int {
	x = max(x, l.freeMark)
	l.freeMark = x + markWidth
	l.Marks = append(l.Marks, mark{shape, class, x, label, formatTime(e.At) + ": " + tip})
	return x
}

func (l *lane) lose(e simnet.Event, x int, sender string) {
	const spacing, named = 4, 6
	if last := len(l.Losses) - 1; last < 0 || x >= l.Losses[last].X+spacing {
		l.Losses = append(l.Losses, loss{X: x})
	}
	lost, what := &l.Losses[len(l.Losses)-1], fmt.Sprint(e.Frame, " from ", sender)
	lost.Count++
	if len(lost.what) < named && !slices.Contains(lost.what, what) {
		lost.what = append(lost.what, what)
	}
}
