package simnet

import (
	"context"
	"encoding/binary"
	"log/slog"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica"
)

// EventKind sorts events. The comments name the fields that each one sets.
type EventKind string

// The kinds of event.
const (
	Entered      EventKind = "entered"       // Level, Round, Phase: another than after the last step
	Signed       EventKind = "signed"        // Frame, Level, Round, Value
	Sent         EventKind = "sent"          // Frame, Level, Round, Value, Peer, Lost, Arrives
	Locked       EventKind = "locked"        // Level, Round, Value
	Refused      EventKind = "refused"       // Level, Round: a proposal that the lock forbids
	Decided      EventKind = "decided"       // Level, Round of the eQC, Value
	SwitchedHead EventKind = "switched head" // Level and new Round of the head
	DroppedPeer  EventKind = "dropped peer"  // Peer, Text
	Warned       EventKind = "warned"        // Text: a warning or an error in the log
	Started      EventKind = "started"       // Level, Round
	Crashed      EventKind = "crashed"
	WriteFailed  EventKind = "write failed"
	Wiped        EventKind = "wiped"
	Skewed       EventKind = "skewed" // Text: how far the clock is ahead
	Noted        EventKind = "noted"  // Text: a script's description of a fault
)

// Event is something that happened at a node.
type Event struct {
	At time.Duration
	// Node is -1 for a note on the whole network.
	Node  int
	Kind  EventKind
	Level consensus.Level
	Round consensus.Round
	Phase consensus.Phase
	Value consensus.Hash

	Frame   Kind
	Peer    int
	Lost    bool
	Arrives time.Duration
	Text    string
}

// Watch has every event shown to watcher as it happens, often during a step. Sent
// and Warned events need Config.Record.
func (w *World) Watch(watcher func(Event)) { w.watchers = append(w.watchers, watcher) }

// Note records a script's description of a fault of a node, or of the network if n
// is nil.
func (w *World) Note(n *Node, text string) { w.emit(n, Event{Kind: Noted, Text: text}) }

func (w *World) emit(n *Node, e Event) {
	e.At, e.Node = w.now, -1
	if n != nil {
		e.Node = n.Index
	}
	if w.Config.Record {
		w.Events = append(w.Events, e)
	}
	for _, watcher := range w.watchers {
		watcher(e)
	}
}

// TraceHash sums up every frame and decision so far, with its time.
func (w *World) TraceHash() uint64 { return w.trace.Sum64() }

func (w *World) addToTrace(n *Node, a, b uint64) {
	var entry [32]byte
	for i, word := range [...]uint64{uint64(w.now), uint64(n.Index), a, b} {
		binary.LittleEndian.PutUint64(entry[8*i:], word)
	}
	_, _ = w.trace.Write(entry[:]) // never fails
}

func (w *World) noteSend(p *Packet, arrives time.Duration) {
	w.addToTrace(p.From, uint64(p.To.Index), p.digest)
	traffic := &w.Stats.Traffic
	if w.now < 0 {
		traffic = &w.Stats.Setup
	}
	traffic.Messages++
	traffic.Bytes += int64(len(p.frame))
	if !p.From.Faulty && !p.To.Faulty {
		w.noteTransit(p, arrives)
	}
	if w.Config.Record {
		w.emit(p.From, Event{
			Kind: Sent, Frame: p.Kind, Level: p.Level, Round: p.Round, Value: p.Value,
			Peer: p.To.Index, Lost: p.Drop, Arrives: arrives + p.Delay,
		})
	}
}

func (w *World) noteStep(n *Node, before, after *replica.Summary) {
	switched := after.Level == before.Level && after.HeadRound != before.HeadRound
	if switched {
		w.emit(n, Event{Kind: SwitchedHead, Level: after.Level - 1, Round: after.HeadRound})
	}
	if after.Position != before.Position {
		w.emit(n, Event{Kind: Entered, Level: after.Level, Round: after.Round, Phase: after.Phase})
	}
	if after.Refusals > before.Refusals {
		w.emit(n, Event{Kind: Refused, Level: after.Level, Round: after.Round})
	}
	if n.Faulty {
		return
	}
	w.Stats.countStep(before, after, switched)
	w.checkStep(n, before, after)
	w.followLiveness(n, before, after)
}

func (w *World) noteStart(n *Node) {
	w.emit(n, Event{Kind: Started, Level: n.Summary.Level, Round: n.Summary.Round})
	if n.Faulty {
		return
	}
	if n.Summary.LockedRound > 0 {
		w.Stats.Reached[RestartLocked]++
	}
	w.liveness.down--
	w.disturb(w.now)
}

func (w *World) noteCrash(n *Node) {
	w.emit(n, Event{Kind: Crashed})
	w.clients.forgive(n)
	if !n.Faulty {
		w.liveness.down++
	}
}

// logRecorder turns a node's warnings into events.
type logRecorder struct{ node *Node }

func (l logRecorder) Enabled(_ context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && l.node.world.Config.Record
}

func (l logRecorder) Handle(_ context.Context, record slog.Record) error {
	text := record.Message
	record.Attrs(func(a slog.Attr) bool { text += " " + a.String(); return true })
	l.node.world.emit(l.node, Event{Kind: Warned, Text: text})
	return nil
}

func (l logRecorder) WithAttrs([]slog.Attr) slog.Handler { return l }
func (l logRecorder) WithGroup(string) slog.Handler      { return l }
