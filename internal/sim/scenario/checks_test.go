package scenario

// This file holds the commands that let time pass and look at the outcome.

import (
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// patience is the simulated time after which a script stops waiting.
const patience = 20 * time.Minute

func (s *script) run(w *words) {
	world := s.world()
	switch {
	case w.takes("until"):
		p := s.pattern(w)
		world.RunUntil(func() bool { return p.misfit() < 0 }, patience)
		s.checkClaims()
		p.require()
	case w.takes("to"):
		level, head := w.level(), consensus.Round(0)
		if parent := world.Level(level - 1); parent != nil {
			head = parent.Round
		} else if level > 1 {
			s.Fatalf("level %d has no schedule yet", level)
		}
		start := world.Span(level, head, w.round()).PhaseStart(s.phase(w.option("phase", "propose")))
		wait := start - s.duration(w.option("early", "1ns")) - world.Now()
		if wait < 0 {
			s.Fatalf("that was %v ago", -wait)
		}
		world.RunFor(wait)
	default:
		wait := s.duration(w.next())
		world.Config.Record = !w.takes("unrecorded")
		world.RunFor(wait)
		world.Config.Record = true
	}
}

func (s *script) expect(w *words) { s.pattern(w).require() }

func (s *script) forget(*words) { s.events = nil }

// compare checks a number against an option of the line, if it has that option.
func (s *script) compare(w *words, key string, got ...int) {
	want := s.bounds(w.option(key, ".."))
	if slices.ContainsFunc(got, func(n int) bool { return !want.hold(n) }) {
		s.Fatalf("at %v, %s is %v", s.w.Now(), key, got)
	}
}

func (s *script) state(w *words) {
	got := map[string][]int{}
	phase, ahead := w.option("phase", ""), w.option("ahead", "")
	for _, n := range s.nodes(w.next()) {
		at := n.Summary
		if !n.Up() || phase != "" && at.Phase != s.phase(phase) || ahead != "" && at.Ahead != s.yesOrNo(ahead) {
			s.Fatalf("at %v, %s (up: %v) is at %+v", s.w.Now(), s.names[n.Index], n.Up(), at)
		}
		for key, number := range map[string]int{
			"level": int(at.Level), "round": int(at.Round), "head": int(at.HeadRound),
			"locked": int(at.LockedRound), "endorsable": int(at.EndorsableRound), "buffered": at.Buffered,
		} {
			got[key] = append(got[key], number)
		}
	}
	for key, numbers := range got {
		s.compare(w, key, numbers...)
	}
}

func (s *script) block(w *words) {
	world, level := s.world(), w.level()
	if !world.RunUntil(func() bool { return world.Top() >= level }, patience) {
		s.checkClaims()
		s.Fatalf("level %d is undecided at %v", level, world.Now())
	}
	block := world.Level(level)
	if name := w.option("value", ""); name != "" && name != s.valueNames[block.Value.Hash()] {
		s.Fatalf("the value is %s", s.valueNames[block.Value.Hash()])
	} else if name != "" && name[:1] != s.names[block.Author.Index] {
		s.Fatalf("the author is %s", s.names[block.Author.Index])
	}
	s.compare(w, "round", int(block.Round))
	s.compare(w, "parent", int(consensus.RoundOf(block.Value.ParentQC)))
	s.compare(w, "rounds", block.Rounds)
}

func (s *script) grow(w *words) {
	world, limit := s.world(), s.lastGrow
	if within := w.option("within", patience.String()); within != "same" {
		limit = s.duration(within)
	}
	began, first := world.Now(), world.Top()+1
	last := first + consensus.Level(s.number(w.next())) - 1
	if !world.RunUntil(func() bool { return world.Top() >= last }, limit) {
		s.checkClaims()
		s.Fatalf("only %d levels were decided in %v", world.Top()+1-first, limit)
	}
	s.lastGrow = world.Now() - began
	lost := w.option("lost", "")
	for level := first; level <= last && lost != "any"; level++ {
		for round := consensus.Round(1); round < world.Level(level).Round; round++ {
			if proposer := world.Proposer(level, round).Index; !slices.Contains(s.indexes(lost), proposer) {
				s.Fatalf("%s lost its turn at level %d, round %d", s.names[proposer], level, round)
			}
		}
	}
}

func (s *script) finish(w *words) {
	s.heal(w)
	s.finished = true
	if goal := s.world().Top() + 2; !s.w.RunToLevel(goal, patience) {
		s.checkClaims()
		s.Fatalf("not every correct node has decided level %d at %v", goal, s.w.Now())
	}
	if s.flooded < s.toFlood {
		s.Fatalf("only %d votes of the flood were sent", s.flooded)
	}
}
