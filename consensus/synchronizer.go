package consensus

import (
	"errors"
	"math"
	"math/bits"
	"sort"
	"time"
)

// Durations is the paper's Δ. Rounds grow by half from the first one up to a
// knee, and by a fixed step from there on.
type Durations struct {
	// starts holds how long after the start of a level each round begins, up
	// to the first round at or past the knee.
	starts []time.Duration
	knee   time.Duration // the length of that last round
	step   time.Duration
}

// NewDurations returns the round durations with the given Δ(1), knee and step.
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

// Of returns Δ(r).
func (d Durations) Of(r Round) time.Duration {
	if int(r) < len(d.starts) {
		return d.starts[r] - d.starts[r-1]
	}
	return saturatedSum(d.knee, saturatedProduct(int64(r)-int64(len(d.starts)), d.step))
}

// Start returns when round r begins, in a level that begins at levelStart.
func (d Durations) Start(levelStart Time, r Round) Time {
	if int(r) <= len(d.starts) {
		return levelStart.Add(d.starts[r-1])
	}
	k := int64(r) - int64(len(d.starts))
	return levelStart.Add(d.starts[len(d.starts)-1]).
		Add(saturatedProduct(k, d.knee)).
		Add(saturatedProduct(k*(k-1)/2, d.step))
}

// RoundAt returns the round that is under way at now, or 1 before the level
// begins. It is the paper's Δ_inv.
func (d Durations) RoundAt(levelStart, now Time) Round {
	const last = math.MaxInt32 - 1 // so that the next round always has a number
	now = min(now, Never-1)
	bound := 1
	for bound < last && d.Start(levelStart, Round(bound+1)) <= now {
		bound = min(2*bound, last)
	}
	return Round(1 + sort.Search(bound-1, func(i int) bool { return d.Start(levelStart, Round(i+2)) > now }))
}

// PhaseStart returns when a phase of round r begins, in a round of m phases.
// Phase m+1 is the end of the round.
func (d Durations) PhaseStart(levelStart Time, r Round, phase, m Phase) Time {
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

// Head is what a process must know of the last block of its chain.
type Head struct {
	Level Level
	Hash  Hash
	// Time is the time of the head's value, and Start is when its level
	// began. Both are the genesis time while the chain is empty.
	Time, Start Time
	// QC is the paper's headCertificate. It is nil while the chain is empty.
	QC *QC
}

// Synchronizer places the rounds of a level in time. It reads the head of the
// chain and nothing else: no message moves a process to another round.
type Synchronizer interface {
	Durations() Durations
	// LevelStart returns when round 1 of the level after head begins.
	LevelStart(head Head) Time
	// Responsive reports whether processes act as soon as a rule holds, rather
	// than as phases begin. If so, LevelStart must not depend on the round of
	// the head, for processes then make no effort to agree on it.
	Responsive() bool
}

// ClockPace returns the paper's synchronizer: a level begins when the round
// that decided the one before ends.
func ClockPace(d Durations) Synchronizer { return clockPace{d} }

type clockPace struct{ d Durations }

func (c clockPace) Durations() Durations { return c.d }
func (clockPace) Responsive() bool       { return false }

func (c clockPace) LevelStart(head Head) Time {
	if head.QC == nil {
		return head.Start
	}
	return c.d.Start(head.Start, head.QC.Round).Add(c.d.Of(head.QC.Round))
}

// FastPace returns the synchronizer that runs at the speed of the network.
// A level opens as soon as the one before is decided, and its deadlines count
// from Δ(1) after the time of the head's value.
func FastPace(d Durations) Synchronizer { return fastPace{d} }

type fastPace struct{ d Durations }

func (f fastPace) Durations() Durations { return f.d }
func (fastPace) Responsive() bool       { return true }

func (f fastPace) LevelStart(head Head) Time {
	if head.QC == nil {
		return head.Start
	}
	return head.Time.Add(f.d.Of(1))
}

// Phase counts the phases of a round, from 1.
type Phase int

// Opening comes before the first phase: the process is at the round, but the
// round has not begun.
const Opening Phase = 0
