package diagnosis

// This file finds the nodes that cannot keep up: this one, and other members.

import (
	"fmt"
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica"
)

const (
	// minLag is from how many levels a node is behind. One is only the network's delay.
	minLag = 2
	// shortestTrial is the least time that a node that is behind gets to gain on its peers.
	shortestTrial = 5 * time.Second
)

// lagOf returns how many levels most peers claim to be ahead.
func lagOf(v *replica.View) consensus.Level {
	if len(v.Peers) == 0 {
		return 0
	}
	levels := make([]consensus.Level, len(v.Peers))
	for i, p := range v.Peers {
		levels[i] = p.Level
	}
	slices.Sort(levels)
	return max(levels[(len(levels)-1)/2], v.Level) - v.Level
}

// A chase follows whether this node gains on its peers, one trial after another.
type chase struct {
	began      time.Time
	level, lag consensus.Level // when the trial began
	losing     bool
}

func (c *chase) follow(f *Facts) {
	switch lag := lagOf(f.View); {
	case lag < minLag:
		*c = chase{}
	case c.lag == 0:
		*c = chase{f.Now, f.View.Level, lag, false}
	case f.Now.Sub(c.began) >= max(shortestTrial, f.stallAfter()):
		// A node that gets no blocks at all is not held back by its application.
		*c = chase{f.Now, f.View.Level, lag, lag >= c.lag && f.View.Level > c.level}
	}
}

// laggards describes the members that cannot keep up, or is empty.
func (f *Facts) laggards() string {
	var members []int
	var most consensus.Level
	for i, m := range f.View.Members {
		if m.CannotKeepUp {
			members, most = append(members, i), max(most, m.Lag)
		}
	}
	if len(members) == 0 {
		return ""
	}
	return fmt.Sprintf("%s cannot keep up, and stayed up to %d levels behind while proposers paused", f.list(members), most)
}
