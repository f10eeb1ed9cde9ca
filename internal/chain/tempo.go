package chain

// This file fits the rounds of the fast pace to the speed at which the chain really
// moves. No check of a decided value reads the schedule: a node that has it wrong
// loses its turns, and never safety.

import (
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
)

const (
	// tempoGaps is how many gaps between blocks are looked at. The usual gap is the
	// 4th shortest, as the longer ones are the first that faulty proposers can lengthen.
	tempoGaps, usualRank = 9, 3
	// stumbles is how many of them must be over three first rounds, which takes two failed
	// rounds, for rounds to stretch whatever the usual gap. Uneven costs can do that.
	// Restarting three validators in turn, each of which is needed, must not.
	stumbles = 4
	// stretchLevels is for how long rounds stay stretched after the gaps last called
	// for it. Without that memory, a chain that stretching has made just quick enough
	// would fall back to failing rounds at once.
	stretchLevels = 256
	// TempoLevels is how many of the last levels the tempo depends on.
	TempoLevels = stretchLevels + 2*tempoGaps
	// maxStretchedRound bounds what one dead proposer can cost.
	maxStretchedRound = time.Minute
	// minFirstLevelRound keeps round numbers in range, however old the genesis time.
	minFirstLevelRound = 2 * time.Second
)

// Tempo is what the times of the last blocks say about the chain's speed. It is
// zero on a chain that keeps up with its first_round.
type Tempo struct {
	// Gaps are the last times from one block to the next, oldest first. Unless
	// rounds are stretched, a gap that was not too long counts as 0.
	Gaps [tempoGaps]time.Duration
	// StretchedUntil is the last level whose rounds are stretched, or 0.
	StretchedUntil consensus.Level
}

// After returns the tempo once a level has come, some time after its parent.
func (t Tempo) After(p Protocol, level consensus.Level, gap time.Duration) Tempo {
	if p.Pace != PaceFast {
		return t
	}
	tooLong := p.FirstRound + p.FirstRound/3
	if gap <= tooLong && t.StretchedUntil == 0 {
		gap = 0
	}
	copy(t.Gaps[:], t.Gaps[1:])
	t.Gaps[tempoGaps-1] = gap
	if gaps := t.sortedGaps(); gaps[usualRank] > tooLong || gaps[tempoGaps-stumbles] > 3*p.FirstRound {
		t.StretchedUntil = level + stretchLevels
	} else if t.StretchedUntil <= level {
		t.StretchedUntil = 0
	}
	return t
}

func (t Tempo) sortedGaps() [tempoGaps]time.Duration {
	slices.Sort(t.Gaps[:])
	return t.Gaps
}

// FirstRound returns Δ(1) of the next level: 3/2 of the usual gap once rounds are
// stretched. If gaps are uneven, some will be as far above the usual one as the
// shortest is below it, so that difference is added first.
func (s *State) FirstRound() time.Duration {
	first := s.Genesis.Protocol.FirstRound
	if s.Tempo.StretchedUntil == 0 || !s.adaptsRounds() {
		return first
	}
	gaps := s.Tempo.sortedGaps()
	usual := min(gaps[usualRank], maxStretchedRound)
	allowed := usual
	if shortest := slices.IndexFunc(gaps[:], func(gap time.Duration) bool { return gap > 0 }); usual > 0 {
		allowed += max(0, usual-gaps[shortest])
	}
	return max(first, min(allowed+allowed/2, maxStretchedRound))
}

func (s *State) adaptsRounds() bool { return s.Genesis.adaptsRounds(s.Level + 1) }

func (g *Genesis) adaptsRounds(level consensus.Level) bool {
	return g.Protocol.Pace == PaceFast && level >= g.StretchFrom
}

// Synchronizer returns the one that places the rounds of the next level.
func (s *State) Synchronizer() consensus.Synchronizer {
	if !s.adaptsRounds() {
		return s.Genesis.Synchronizer()
	}
	p, durations := s.Genesis.Protocol, s.Genesis.Synchronizer().Durations()
	if first := s.FirstRound(); first > p.FirstRound {
		// Later rounds must be longer than the first, even past the chain's knee. All
		// three lengths are in range, as the chain's own are.
		durations, _ = consensus.NewDurations(first, max(p.RoundKnee, first+first/2), p.RoundStep)
	}
	// An exported genesis keeps its old date, and rounds that had grown since would last minutes.
	if s.Level < s.Genesis.FirstLevel && p.RoundKnee > p.FirstRound {
		durations = durations.WithoutGrowth(minFirstLevelRound)
	}
	return consensus.FastPace(durations.WithLongRounds())
}
