package scenario

// This file keeps what has happened, and matches it against a script's words.

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// received is a frame's arrival. Node is the receiver, and Peer the sender.
const received simnet.EventKind = "received"

type history struct {
	events     []simnet.Event
	values     map[valueName]consensus.Hash
	valueNames map[consensus.Hash]string
	pqcs       map[slot]consensus.Round // of proposals
	votes      []*consensus.Vote
}

type valueName struct {
	level consensus.Level
	name  string
}

type slot struct {
	level consensus.Level
	round consensus.Round
}

func (s *script) watch(e simnet.Event) {
	if e.Kind == simnet.Signed && e.Frame == simnet.Proposal && s.valueNames[e.Value] == "" {
		name := fmt.Sprint(s.names[e.Node], e.Round)
		s.values[valueName{e.Level, name}], s.valueNames[e.Value] = e.Value, name
	}
	if s.w.Config.Record {
		s.events = append(s.events, e)
	}
	if e.Kind == simnet.Sent && !e.Lost {
		s.w.At(e.Arrives, func() {
			if e.Kind, e.At, e.Node, e.Peer = received, e.Arrives, e.Peer, e.Node; s.w.Nodes[e.Node].Up() {
				s.events = append(s.events, e)
			}
		})
	}
}

// value returns the hash of a value, which must have been proposed.
func (s *script) value(level consensus.Level, name string) consensus.Hash {
	hash, ok := s.values[valueName{level, name}]
	if !ok {
		s.Fatalf("no value %s has been proposed at level %d", name, level)
	}
	return hash
}

type filter func(*simnet.Event) bool

func (s *script) filter(w *words) filter {
	var frames []simnet.Kind
	if len(w.plain) > 0 {
		for word := range strings.SplitSeq(w.next(), ",") {
			frames = append(frames, s.frame(word))
		}
	}
	level := ".."
	if w.options["round"] != "" || w.options["value"] != "" {
		level = fmt.Sprint(s.level)
	}
	levels, rounds, value := s.bounds(w.option("level", level)), s.bounds(w.option("round", "..")), w.option("value", "")
	senders, receivers := s.indexes(w.option("from", "")), s.indexes(w.option("to", ""))
	return func(e *simnet.Event) bool {
		from, to := e.Node, e.Peer
		if e.Kind == received {
			from, to = to, from
		}
		return allows(frames, e.Frame) && allows(senders, from) && allows(receivers, to) &&
			levels.hold(int(e.Level)) && rounds.hold(int(e.Round)) && (value == "" || s.valueNames[e.Value] == value)
	}
}

// allows takes an empty list for any.
func allows[T comparable](list []T, item T) bool {
	return len(list) == 0 || slices.Contains(list, item)
}

// pattern counts the events of some nodes that fit it.
type pattern struct {
	s      *script
	nodes  []int
	fits   filter
	want   bounds
	counts map[int]int
	seen   int // events of the history
}

func (s *script) pattern(w *words) *pattern {
	s.world()
	nodes, verb := s.indexes(w.next()), simnet.EventKind(strings.ReplaceAll(w.next(), "-", " "))
	if !slices.Contains([]simnet.EventKind{
		simnet.Entered, simnet.Signed, simnet.Sent, received, simnet.Locked, simnet.Refused, simnet.Decided,
		simnet.SwitchedHead, simnet.DroppedPeer, simnet.Warned,
	}, verb) {
		s.Fatalf("%q is not a verb", verb)
	}
	want := bounds{}
	if !w.negated {
		want = s.bounds(w.option("count", "1.."))
	}
	pqcs, saying, at := s.bounds(w.option("pqc", "..")), w.option("saying", ""), w.option("at", "")
	fits := s.filter(w)
	return &pattern{s: s, nodes: nodes, want: want, counts: map[int]int{}, fits: func(e *simnet.Event) bool {
		return e.Kind == verb && fits(e) && strings.Contains(e.Text, saying) &&
			pqcs.hold(int(s.pqcs[slot{e.Level, e.Round}])) && (at == "" || e.At == s.duration(at))
	}}
}

// misfit returns a node whose count is not as wanted, or -1.
func (p *pattern) misfit() int {
	for ; p.seen < len(p.s.events); p.seen++ {
		if e := &p.s.events[p.seen]; p.fits(e) {
			p.counts[e.Node]++
		}
	}
	for _, node := range p.nodes {
		if !p.want.hold(p.counts[node]) {
			return node
		}
	}
	return -1
}

func (p *pattern) require() {
	if node := p.misfit(); node >= 0 {
		p.s.Fatalf("at %v, %s has done so %d times (-timelines draws the run)", p.s.w.Now(), p.s.names[node], p.counts[node])
	}
}
