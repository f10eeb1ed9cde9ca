package plot

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// Axis describes one axis. A linear one always includes zero.
type Axis struct {
	Label string
	Log   bool
	Ticks []float64 // optional: the values to mark, in place of round ones
}

// scale maps an axis's values to pixels.
type scale struct {
	Axis
	ticks     []float64
	low, high float64
	from, to  float64
}

func (a Axis) fit(values []float64, from, to float64) (scale, error) {
	if len(values) == 0 {
		return scale{}, errors.New("the chart has no data")
	}
	values = slices.Concat(values, a.Ticks)
	for _, v := range values {
		if math.IsNaN(v) || math.IsInf(v, 0) || a.Log && v <= 0 {
			return scale{}, fmt.Errorf("axis %q cannot show %v", a.Label, v)
		}
	}
	low, high := slices.Min(values), slices.Max(values)
	if !a.Log {
		low, high = min(low, 0), max(high, 0)
	}
	s := scale{Axis: a, ticks: a.Ticks, low: low, high: high, from: from, to: to}
	if len(a.Ticks) == 0 || low == high {
		s.ticks = linearTicks(low, high)
		if a.Log {
			s.ticks = decades(low, high)
		}
		s.low, s.high = s.ticks[0], s.ticks[len(s.ticks)-1]
	}
	return s, nil
}

func (s scale) at(v float64) float64 {
	share := (v - s.low) / (s.high - s.low)
	if s.Log {
		share = math.Log(v/s.low) / math.Log(s.high/s.low)
	}
	return s.from + share*(s.to-s.from)
}

// decades returns at least two powers of ten, which enclose low and high.
func decades(low, high float64) []float64 {
	first := int(math.Floor(math.Log10(low)))
	var ticks []float64
	for power := first; power <= max(first+1, int(math.Ceil(math.Log10(high)))); power++ {
		ticks = append(ticks, math.Pow10(power))
	}
	return ticks
}

// linearTicks returns a few round values, which enclose low and high.
func linearTicks(low, high float64) []float64 {
	if low == high {
		high = low + 1
	}
	const mostSteps = 6
	least := (high - low) / mostSteps
	unit := math.Pow10(int(math.Floor(math.Log10(least))))
	step := 10 * unit
	for _, multiple := range []float64{5, 2, 1} {
		if multiple*unit >= least {
			step = multiple * unit
		}
	}
	var ticks []float64
	for i := math.Floor(low / step); i <= math.Ceil(high/step); i++ {
		ticks = append(ticks, i*step)
	}
	return ticks
}
