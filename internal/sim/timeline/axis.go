package timeline

import (
	"math"
	"sort"
	"time"
)

// axis places times from left to right. It is not linear, since one run can hold
// levels of 30 ms and an outage of minutes: each gap between two events takes room
// by its logarithm, and more if a lane's marks need it.
type axis struct {
	// unit is the gap below which the scale is about linear.
	unit  time.Duration
	stops []stop
}

type stop struct {
	At time.Duration
	X  int
}

const (
	margin       = 24
	unitWidth    = 16
	labelSpacing = 84
)

// extend adds a time that is later than all before it, no further left than least.
func (a *axis) extend(at time.Duration, least int) int {
	x := margin
	if len(a.stops) > 0 {
		last := a.stops[len(a.stops)-1]
		x = max(least, last.X+int(math.Round(unitWidth*math.Log1p(float64(at-last.At)/float64(a.unit)))))
	}
	a.stops = append(a.stops, stop{at, x})
	return x
}

// place returns where any time lies.
func (a *axis) place(at time.Duration) int {
	i := sort.Search(len(a.stops), func(i int) bool { return a.stops[i].At > at })
	if i == 0 || i == len(a.stops) {
		return a.stops[max(i-1, 0)].X
	}
	left, right := a.stops[i-1], a.stops[i]
	return left.X + int(float64(right.X-left.X)*float64(at-left.At)/float64(right.At-left.At))
}

// labels returns as many stops as there is room to label.
func (a *axis) labels() (labels []stop) {
	for _, s := range a.stops {
		if len(labels) == 0 || s.X >= labels[len(labels)-1].X+labelSpacing {
			labels = append(labels, s)
		}
	}
	return labels
}
