package consensus

// This file is the paper's section 4: where a process should be, by its clock.

// Synchronizer computes when the rounds of a level start. It reads the head of the
// chain and nothing else: no message moves a process to another round.
type Synchronizer interface {
	// Durations returns the lengths of the rounds, which are the same at every level.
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

// synchronize returns the round and phase that the clock is in.
func (p *Process) synchronize() (Round, Phase) {
	round := p.durations().RoundAt(p.levelStart, p.now)
	return round, p.getNextPhase(round)
}
