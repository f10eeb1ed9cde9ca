package simnet

// This file computes the schedule in the slow and obvious way, independently of the
// synchronizer that it is used to check.

import (
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
)

// Span is a round's place in time.
type Span struct {
	Round         consensus.Round
	Start, Length time.Duration
}

// End returns when the next round starts.
func (s Span) End() time.Duration { return s.Start + s.Length }

// PhaseStart returns when one of the three phases starts.
func (s Span) PhaseStart(phase consensus.Phase) time.Duration {
	return s.Start + s.Length/3*time.Duration(phase-1)
}

func (w *World) next(s Span) Span {
	p := &w.Config.Protocol
	length := s.Length + p.RoundStep
	if s.Length < p.RoundKnee {
		length = min(s.Length*3/2, p.RoundKnee)
	}
	return Span{s.Round + 1, s.End(), length}
}

// Span places a round of a level whose parent has been decided. In the clock
// pace that depends on the round of the head.
func (w *World) Span(level consensus.Level, headRound, round consensus.Round) Span {
	s := Span{Round: 1, Length: w.Config.Protocol.FirstRound}
	if parent := w.Level(level - 1); parent != nil && w.Config.Protocol.Pace == chain.PaceFast {
		s.Start = TimeOf(parent.Value.Time()) + s.Length
	} else if parent != nil {
		s.Start = w.advance(parent.firstRound, headRound).End()
	}
	return w.advance(s, round)
}

// Span places the round that a node is in, by its own clock.
func (n *Node) Span() Span {
	return n.world.Span(n.Summary.Level, n.Summary.HeadRound, n.Summary.Round)
}

func (w *World) advance(s Span, round consensus.Round) Span {
	for s.Round < round {
		s = w.next(s)
	}
	return s
}

// spanAt returns the round that is under way at t, or s if t is before it.
func (w *World) spanAt(s Span, t time.Duration) Span {
	for s.End() <= t {
		s = w.next(s)
	}
	return s
}
