package consensus

// Past the knee rounds barely grow, so a proposal that takes most of one to make
// and check would never get through. Now and then a round therefore takes the time
// of the next few as well. Those are skipped, so that every other round keeps the
// number and the start that it has without long rounds.

import (
	"math"
	"time"
)

// WithLongRounds returns durations in which the rounds 4, 13, 30, 55, … past the
// knee, the j-th being 4j² + 5j + 4, last four rounds, and every third of them
// eight. The rounds that they replace have length 0. They grow rarer, so that a long
// outage seldom ends in one, and fall to different proposers.
func (d Durations) WithLongRounds() Durations {
	d.longRounds = true
	return d
}

// WithoutGrowth returns durations in which the rounds from the knee on all last as
// long as the first of them, or atLeast if that is longer.
func (d Durations) WithoutGrowth(atLeast time.Duration) Durations {
	d.knee, d.step = max(d.knee, atLeast), 0
	return d
}

// Next returns the round that follows r.
func (d Durations) Next(r Round) Round { return Round(min(d.unskipped(int64(r)+1), math.MaxInt32)) }

// unskipped returns r, or the first round after it if a long round has replaced it.
func (d Durations) unskipped(r int64) int64 {
	pastKnee := r - int64(len(d.starts))
	long := func(j int64) int64 { return 4*j*j + 5*j + 4 }
	if !d.longRounds || pastKnee <= long(0) {
		return r
	}
	j := int64(math.Sqrt(float64(pastKnee)) / 2) // never too low
	for long(j) >= pastKnee {
		j--
	}
	replaces := int64(4)
	if j%3 == 2 {
		replaces = 8
	}
	return r + max(0, long(j)+replaces-pastKnee)
}
