package proposer

// This file decides when to propose.

import (
	"math"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
)

const never time.Duration = math.MaxInt64

// proposeAt returns the uptime from which to propose, as things stand. Before the
// round has begun that takes transactions to propose.
func (p *Proposer) proposeAt(request consensus.Request) time.Duration {
	at := p.headroomUntil(request)
	if request.Due {
		return at
	}
	if waiting, _ := p.config.Mempool.Size(); waiting == 0 || p.allRefused {
		return never
	}
	if interval := p.config.MinBlockInterval; interval > 0 {
		at = max(at, p.uptimeAt(p.core.State().Time.Add(interval)))
	}
	if p.config.Votes.AwaitsEndorsements(request.Parent) {
		at = max(at, p.levelBegan+p.config.CommitWait)
	}
	return at
}

// headroomUntil returns the end of the pause that lets a member catch up. A chain
// that runs as fast as its application would otherwise leave it behind for good.
// The pause is as long as the last block took to execute, and never costs the round.
func (p *Proposer) headroomUntil(request consensus.Request) time.Duration {
	if request.Round > 1 || !p.core.Process.Responsive() || !p.config.NeedsHeadroom() {
		return 0
	}
	return min(p.levelBegan+p.lastExecution, p.uptimeAt(p.core.Process.PhaseStart(consensus.PreendorsePhase)))
}

// uptimeAt returns the uptime at which the clock will show a time.
func (p *Proposer) uptimeAt(t consensus.Time) time.Duration {
	return p.core.Clock.Uptime() + time.Duration(t-p.core.Clock.Now())
}
