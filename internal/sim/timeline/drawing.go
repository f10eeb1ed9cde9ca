package timeline

// This file turns a run's events into shapes, which page.html prints.

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

const (
	laneHeight = 60 // as in page.html
	headHeight = 44 // the times and the notes on the whole network
	markRow    = 31 // from the top of a lane
)

type drawing struct {
	Page
	World         *simnet.World
	From, To      time.Duration
	Whole         bool
	Width, Height int
	End           int
	Times         []stop
	Lanes         []*lane
	Levels        []level
	Faults        []fault
	Messages      []message
	MessagesCut   bool

	axis    axis
	values  values
	byNode  []*lane
	network lane
	begun   bool // false while the events before an excerpt are gone through
}

// level is the first decision of a level by a correct node.
type level struct {
	simnet.Event
	X     int
	Class string
}

// fault is a numbered flag, and a line in the list below the lanes.
type fault struct {
	Number, X, Y int
	At           time.Duration
	Where, Text  string
	// Label is as much of the text as fits beside the flag.
	Label, Class string
}

type message struct {
	X1, Y1, X2, Y2 int
	Class          string
}

func draw(w *simnet.World, page Page, limit int) *drawing {
	d := &drawing{Page: page, World: w, values: values{}, axis: axis{unit: w.Config.Protocol.FirstRound / 30}}
	d.From, d.To, d.Whole = excerpt(w, limit)
	d.network = lane{Name: "network", Y: headHeight - laneHeight}
	for i, n := range w.Nodes {
		l := &lane{Name: fmt.Sprint("node ", i), Role: role(n), Faulty: n.Faulty}
		if i < len(page.Names) {
			l.Name = page.Names[i]
		}
		d.byNode = append(d.byNode, l)
	}
	d.Lanes = slices.Clone(d.byNode)
	if len(page.Names) > 0 {
		slices.SortStableFunc(d.Lanes, func(a, b *lane) int { return strings.Compare(a.Name, b.Name) })
	}
	for i, l := range d.Lanes {
		l.Y = headHeight + i*laneHeight
	}
	var instant []simnet.Event
	for _, e := range w.Events {
		if e.Kind == simnet.Sent || e.At > d.To {
			continue
		}
		if len(instant) > 0 && e.At != instant[0].At {
			d.addInstant(instant)
			instant = instant[:0]
		}
		instant = append(instant, e)
	}
	d.addInstant(instant)
	d.finish()
	d.addFrames()
	return d
}

func role(n *simnet.Node) string {
	switch {
	case n.Twin:
		return "faulty twin"
	case n.Faulty:
		return "faulty"
	case n.Power == 0:
		return "no first stake"
	}
	return fmt.Sprint("stake ", n.Power)
}

func (d *drawing) laneOf(e simnet.Event) *lane {
	if e.Node < 0 {
		return &d.network
	}
	return d.byNode[e.Node]
}

// addInstant draws events that share a time, and so start at one place in every lane.
func (d *drawing) addInstant(events []simnet.Event) {
	if len(events) == 0 {
		return
	}
	x := margin
	if events[0].At >= d.From {
		if !d.begun {
			d.begin()
		}
		for _, e := range events {
			x = max(x, d.laneOf(e).room(e))
		}
		x = d.axis.extend(events[0].At, x)
	}
	for _, e := range events {
		l := d.laneOf(e)
		if !d.begun {
			l.freeMark, l.freeRound, l.freeFlag = 0, 0, 0
		}
		d.add(l, e, x)
	}
}

// begin discards what came before an excerpt, except for each node's state at its
// start.
func (d *drawing) begin() {
	d.begun, d.Levels, d.Faults = true, nil, nil
	for _, l := range d.Lanes {
		l.Marks, l.Bars = nil, nil
	}
}

func (d *drawing) add(l *lane, e simnet.Event, x int) {
	position := fmt.Sprintf("level %d, round %d", e.Level, e.Round)
	switch e.Kind {
	case simnet.Entered:
		l.enter(e, x)
	case simnet.Started:
		if l.down != nil {
			d.flag(l, e, x, "restarts")
		}
		l.end(&l.down, x)
		l.enter(e, x)
	case simnet.Signed:
		if e.Level > l.at.Level { // a node says where it is only at the end of a step
			l.enter(e, x)
		}
		name, class := d.values.of(e)
		l.mark(e, x, string(e.Frame), class, name, fmt.Sprintf("signs the %s of value %s (%.8s), %s", e.Frame, name, e.Value, position))
	case simnet.Locked:
		name, class := d.values.of(e)
		x = max(x, l.freeMark-markWidth)
		l.end(&l.lock, x)
		l.lock = &bar{Shape: "lock", X: x, Class: class, Tip: fmt.Sprintf("%s: locks on value %s, %s", formatTime(e.At), name, position)}
	case simnet.Decided:
		name, class := d.values.of(e)
		x = l.mark(e, x, "decision", class, name, fmt.Sprintf("decides value %s (%.8s), %s", name, e.Value, position))
		l.end(&l.lock, x+markWidth)
		if !l.Faulty && (len(d.Levels) == 0 || d.Levels[len(d.Levels)-1].Level < e.Level) {
			d.Levels = append(d.Levels, level{e, x, heat(e.Round)})
		}
	case simnet.Refused:
		l.mark(e, x, "refusal", "", "", "refuses a proposal that its lock forbids, "+position)
	case simnet.SwitchedHead:
		l.mark(e, x, "switch", "", "", "switches its head to "+position)
	case simnet.Crashed:
		x = max(x, l.freeMark)
		l.end(&l.round, x)
		l.down = &bar{Shape: "down", X: x, Tip: formatTime(e.At) + ": crashes"}
		d.flag(l, e, x, "crashes")
	case simnet.Wiped:
		l.end(&l.lock, x)
		d.flag(l, e, x, "disk wiped")
	case simnet.WriteFailed:
		d.flag(l, e, x, "a write fails")
	case simnet.Skewed:
		d.flag(l, e, x, "clock set off by "+e.Text)
	case simnet.DroppedPeer:
		d.flag(l, e, x, "cuts off "+d.byNode[e.Peer].Name+": "+e.Text)
	case simnet.Warned, simnet.Noted:
		d.flag(l, e, x, d.withNames(e.Text))
	}
}

// withNames puts the names of nodes in the place of their addresses.
func (d *drawing) withNames(text string) string {
	for i, n := range d.World.Nodes {
		text = strings.ReplaceAll(text, n.Address.String(), d.byNode[i].Name)
	}
	return text
}

func (d *drawing) flag(l *lane, e simnet.Event, x int, text string) {
	f := fault{Number: len(d.Faults) + 1, X: max(x, l.freeFlag), Y: l.Y, At: e.At, Where: l.Name, Text: text, Class: "cause"}
	if e.Kind == simnet.Warned || e.Kind == simnet.DroppedPeer || e.Kind == simnet.Started {
		f.Class = "effect"
	}
	l.freeFlag = f.X + flagWidth
	d.Faults = append(d.Faults, f)
}

// finish ends what is still going on, and fits the flags' labels into the room left.
func (d *drawing) finish() {
	end := d.axis.place(d.To)
	for _, l := range d.Lanes {
		end = max(end, l.freeMark, l.freeRound, l.freeFlag)
	}
	d.End = d.axis.extend(d.To+1, end)
	d.Width, d.Height, d.Times = d.End+2*labelSpacing, headHeight+len(d.Lanes)*laneHeight, d.axis.labels()
	for _, l := range d.Lanes {
		l.end(&l.round, d.End)
		l.end(&l.lock, d.End)
		l.end(&l.down, d.End)
	}
	next := map[int]int{} // by lane, where the flag to the right is
	for i := len(d.Faults) - 1; i >= 0; i-- {
		f := &d.Faults[i]
		right, ok := next[f.Y]
		if !ok {
			right = d.Width
		}
		f.Label, next[f.Y] = shorten(f.Text, (right-f.X-flagWidth)/(letterWidth+1)), f.X
	}
}

func shorten(text string, room int) string {
	const fewest, most = 4, 70
	switch letters, room := []rune(text), min(room, most); {
	case len(letters) <= room:
		return text
	case room < fewest:
		return ""
	default:
		return string(letters[:room-1]) + "…"
	}
}

// addFrames draws the frames of consensus, and marks the lost ones of every kind
// at the node that they never reached.
func (d *drawing) addFrames() {
	for _, e := range d.World.Events {
		if e.Kind != simnet.Sent || e.At < d.From || e.At > d.To {
			continue
		}
		from, to := d.byNode[e.Node], d.byNode[e.Peer]
		switch {
		case e.Lost:
			to.lose(e, d.axis.place(e.Arrives), from.Name)
		case e.Value == consensus.Hash{} || e.Arrives > d.To:
		case len(d.Messages) == maxMessages:
			d.MessagesCut = true
		default:
			_, class := d.values.of(e)
			d.Messages = append(d.Messages, message{
				d.axis.place(e.At) + markWidth/2, from.Y + markRow, d.axis.place(e.Arrives) + markWidth/2, to.Y + markRow, class,
			})
		}
	}
}
