package consensus

import (
	"errors"
	"math"
	"math/bits"
	"sort"
	"time"
)

// Durations is the paper's Δ. Each round is 50% longer than the one before until
// rounds reach a threshold length, the knee. From there on they grow by a fixed
// step. Make one with [NewDurations]. The rounds that its methods take count from 1.
type Durations struct {
	// starts holds how long after the start of a level each round begins, up
	// to the first round at or past the knee.
	starts []time.Duration
	knee   time.Duration // the length of that last round
	step   time.Duration

	longRounds bool
}

// NewDurations returns the round durations with the given Δ(1), knee and step.
// Δ(1) must be at least 1µs, the step above 0, and none more than a year. With a
// knee at or below Δ(1), rounds grow by the step from the first.
func NewDurations(first, knee, step time.Duration) (Durations, error) {
	const longest = 365 * 24 * time.Hour // keeps the sums below far from overflow
	switch {
	case first < time.Microsecond:
		return Durations{}, errors.New("the first round must last at least 1µs")
	case step <= 0:
		return Durations{}, errors.New("the round step must be above 0")
	case first > longest || knee > longest || step > longest:
		return Durations{}, errors.New("round lengths must not exceed a year")
	}
	d := Durations{starts: []time.Duration{0}, knee: first, step: step}
	for d.knee < knee {
		d.starts = append(d.starts, d.starts[len(d.starts)-1]+d.knee)
		d.knee = min(d.knee*3/2, knee)
	}
	return d, nil
}

// Of returns Δ(r), the length of round r.
func (d Durations) Of(r Round) (length time.Duration) {
	if d.unskipped(int64(r)) != int64(r) {
		return 0
	}
	for i, next := int64(r), d.unskipped(int64(r)+1); i < next; i++ {
		length = saturatedSum(length, d.ordinaryLength(i))
	}
	return length
}

func (d Durations) ordinaryLength(r int64) time.Duration {
	if r < int64(len(d.starts)) {
		return d.starts[r] - d.starts[r-1]
	}
	return saturatedSum(d.knee, saturatedProduct(r-int64(len(d.starts)), d.step))
}

// Start returns when round r begins, in a level that begins at levelStart.
func (d Durations) Start(levelStart Time, r Round) Time {
	if int(r) <= len(d.starts) {
		return levelStart.Add(d.starts[r-1])
	}
	k := d.unskipped(int64(r)) - int64(len(d.starts))
	return levelStart.Add(d.starts[len(d.starts)-1]).
		Add(saturatedProduct(k, d.knee)).
		Add(saturatedProduct(k*(k-1)/2, d.step))
}

// RoundAt returns the round that is under way at now, or 1 before the level
// begins. It is the paper's Δ_inv.
func (d Durations) RoundAt(levelStart, now Time) Round {
	const last = math.MaxInt32 - 1 // so that the next round's number cannot overflow
	now = min(now, Never-1)
	bound := 1
	for bound < last && d.Start(levelStart, Round(bound+1)) <= now {
		bound = min(2*bound, last)
	}
	return Round(1 + sort.Search(bound-1, func(i int) bool { return d.Start(levelStart, Round(i+2)) > now }))
}

// phaseStart returns when a phase of round r begins, in a round of m phases.
// Phase m+1 is the end of the round.
func (d Durations) phaseStart(levelStart Time, r Round, phase, m Phase) Time {
	length, start := d.Of(r), d.Start(levelStart, r)
	if phase > m {
		return start.Add(length)
	}
	return start.Add(length / time.Duration(m) * time.Duration(phase-1))
}

func saturatedSum(a, b time.Duration) time.Duration { return time.Duration(Time(a).Add(b)) }

func saturatedProduct(k int64, d time.Duration) time.Duration {
	high, low := bits.Mul64(uint64(k), uint64(d))
	if high != 0 || low > math.MaxInt64 {
		return math.MaxInt64
	}
	return time.Duration(low)
}
