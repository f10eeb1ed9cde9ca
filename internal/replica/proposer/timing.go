package proposer

// This file decides when to propose. In the fast pace that is each node's own
// policy. It never waits for the schedule, which follows the times of blocks and
// would otherwise feed on itself.

import (
	"bytes"
	"cmp"
	"math"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// Never, as Pace.IdleInterval, lets an idle chain rest until a transaction comes.
const Never time.Duration = math.MaxInt64

// Pace says when a node wants a block.
type Pace struct {
	// MinBlockInterval is the least time from one block's time to the next.
	MinBlockInterval time.Duration
	// CommitDelay is the least time from deciding a block to proposing the next.
	// With SkipCommitDelay it ends once every member's endorsement is in.
	CommitDelay     time.Duration
	SkipCommitDelay bool
	// CommitWait is how long a first proposer waits for the late endorsements of
	// members that seem alive.
	CommitWait time.Duration
	// IdleInterval is the time from one block's time to an empty one. 0 stands for
	// the chain's first round.
	IdleInterval time.Duration
	// FollowAppHash has a block that changed the application's hash followed by
	// another, as if transactions were waiting.
	FollowAppHash bool
}

// DueAt returns the uptime from which this node wants a block at the current level,
// as things stand. It may be Never.
func (p *Proposer) DueAt() time.Duration {
	if !p.core.Process.Responsive() || p.core.Process.Head().QC == nil {
		return p.uptimeAt(p.core.Process.FirstRoundStart()) // the schedule sets the pace
	}
	at := max(p.levelBegan, p.afterHead(p.config.MinBlockInterval))
	if p.config.CommitDelay > 0 && (!p.config.SkipCommitDelay || !p.config.Votes.AllEndorsed(p.core.Process.Head().QC)) {
		at = max(at, p.decidedAt+p.config.CommitDelay)
	}
	if p.busy {
		return max(at, p.busySince)
	}
	return max(at, p.afterHead(p.idleInterval()))
}

// idleInterval returns how long after the head an empty block is wanted. A proof of
// a block needs the one after it, and so does an application that has restarted.
func (p *Proposer) idleInterval() time.Duration {
	head, firstRound := p.core.HeadValue(), p.core.Genesis.Protocol.FirstRound
	interval := cmp.Or(p.config.IdleInterval, firstRound)
	switch {
	case p.config.FollowAppHash && (head == nil || !bytes.Equal(head.Header.AppHash, p.core.State().AppHash)):
		return 0
	case head == nil || len(head.Txs.List) > 0 || p.config.Evidence.Size() > 0:
		return min(interval, firstRound)
	}
	return interval
}

// proposeAt adds to DueAt the waits that are for the sake of other members. Those
// are for round 1 only, and end in time for it to succeed.
func (p *Proposer) proposeAt(request consensus.Request) time.Duration {
	at, process := p.DueAt(), p.core.Process
	if request.Round > 1 || request.Parent == nil || !process.Responsive() {
		return at
	}
	if p.config.Votes.AwaitsEndorsements(request.Parent) {
		at = max(at, min(p.levelBegan+p.config.CommitWait, p.uptimeAt(process.PhaseStart(consensus.ProposePhase))))
	}
	// A chain that runs as fast as its application would leave a late member behind
	// for good. So it pauses for as long as the last block took to execute. That
	// rests on what peers claim, which is plainly false if every member has just endorsed.
	if p.config.NeedsHeadroom() && !p.config.Votes.AllEndorsed(request.Parent) {
		at = max(at, min(p.levelBegan+p.lastExecution, p.uptimeAt(process.PhaseStart(consensus.PreendorsePhase))))
	}
	return at
}

// afterHead returns the uptime at which some time will have passed since the head's.
func (p *Proposer) afterHead(d time.Duration) time.Duration {
	if d == 0 {
		return 0 // even if the head is dated ahead of our clock
	}
	return p.uptimeAt(p.core.State().Time.Add(d))
}

// uptimeAt returns the uptime at which the clock will show a time.
func (p *Proposer) uptimeAt(t consensus.Time) time.Duration {
	if t == consensus.Never {
		return Never
	}
	return p.core.Clock.Uptime() + time.Duration(t-p.core.Clock.Now())
}
