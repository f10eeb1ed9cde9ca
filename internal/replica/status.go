package replica

// This file sends and takes statuses: the pulls, and what rides along with them.

import (
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/wire"
)

func (r *Replica) onStatus(from *link, m *wire.Status) {
	if !r.afford(from, 1) {
		return
	}
	from.level, from.round, from.base = m.Level, m.Round, m.Base
	from.clockOffset, from.hasClock = time.Duration(m.Clock-r.now), true
	if slices.Sort(m.Links); len(m.Links) > 0 && !slices.Equal(m.Links, from.links) {
		from.links = m.Links
		r.topology++
		r.Pool.SetLinks(from.id, m.Links)
	}
	r.feed(from, m.Status)
	if m.Rejoin && m.Level == r.level() {
		r.resendRound(from)
	}
}

// pull reacts to a message from too far ahead, which proves nothing.
func (r *Replica) pull(from *link, level consensus.Level) {
	r.noteAhead(from, level)
	if level <= r.level()+1 && r.uptime >= from.nextPull {
		from.wantsStatus, from.nextPull = true, r.uptime+r.firstRound()/10
	}
}

// noteAhead records a peer's claim to be at a level. If that is two or more
// above ours, requestChains will ask for its blocks.
func (r *Replica) noteAhead(from *link, level consensus.Level) {
	if from != nil && !from.dropped && level > r.level() {
		from.level, from.missed = max(from.level, level), level
	}
}

// rejoin asks, at a new level, for the messages that came too early to be kept.
func (r *Replica) rejoin() {
	for _, l := range r.links {
		if l.missed >= r.level() && l.level <= r.level()+1 {
			l.wantsStatus, l.wantsRejoin = true, true
		}
	}
}

// onPullInterval does all that recurs.
func (r *Replica) onPullInterval() {
	r.pulls++
	r.Pool.Tick()
	r.checkClock()
	r.forgetStrangers()
	const evidenceEvery, quietEvery = 10, 4
	if r.pulls%evidenceEvery == 0 {
		r.offerEvidence(r.links...)
	}
	// With a collector, a status for every link would outnumber the votes. A node
	// whose level is on time lacks nothing; one that lacks anything soon is not.
	onTime := r.process.Round() == 1 && r.process.Phase() <= consensus.ProposePhase
	switch {
	case !r.usesCollector() || !onTime:
		r.send(r.status(), r.links...)
	case r.pulls%quietEvery == 0 && len(r.links) > 0:
		status := r.status()
		status.Links = nil
		r.send(status, r.links[r.pulls/quietEvery%len(r.links)])
	}
}

// announce sends the statuses that this step has called for.
func (r *Replica) announce() {
	everyone := r.announceAt != 0 && r.due(r.announceAt)
	if everyone {
		r.announceAt = 0
	}
	var plain, rejoining []*link
	for _, l := range r.links {
		if l.wantsRejoin {
			rejoining = append(rejoining, l)
		} else if l.wantsStatus || everyone {
			plain = append(plain, l)
		}
		l.wantsStatus, l.wantsRejoin = false, false
	}
	if len(plain)+len(rejoining) > 0 {
		status := r.status()
		r.send(status, plain...)
		status.Rejoin = true
		r.send(status, rejoining...)
	}
}

func (r *Replica) status() *wire.Status {
	status := &wire.Status{Status: r.process.Status(), Base: r.Store.Base(), Clock: max(0, r.now)}
	status.Links = make([]uint64, min(len(r.links), wire.MaxLinks))
	for i := range status.Links {
		status.Links[i] = r.links[i].id.Short()
	}
	return status
}

// clockError returns how far our clock is ahead of most peers', if that is
// enough to cost rounds, and 0 otherwise.
func (r *Replica) clockError() time.Duration {
	var offsets []time.Duration
	for _, l := range r.links {
		if l.hasClock {
			offsets = append(offsets, -l.clockOffset)
		}
	}
	if len(offsets) == 0 {
		return 0
	}
	slices.Sort(offsets)
	// Of two medians the milder counts, so that one wrong peer in two cannot accuse us.
	limit := r.firstRound() / 2
	if low := offsets[(len(offsets)-1)/2]; low > limit {
		return low
	}
	if high := offsets[len(offsets)/2]; high < -limit {
		return high
	}
	return 0
}

// checkClock waits for an error to last, since a status that was held up under
// load looks like one from a slow clock.
func (r *Replica) checkClock() {
	const patience = 4
	ahead := r.clockError()
	if r.clockOffFor++; ahead == 0 {
		r.clockOffFor = 0
	} else if r.clockOffFor == patience {
		r.Logger.Warn("this node's clock differs from most of its peers': check its time service", "ahead_by", ahead.Round(time.Millisecond))
	}
}
