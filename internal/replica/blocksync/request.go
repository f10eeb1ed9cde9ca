package blocksync

// This file decides which blocks to ask of whom.

import (
	"slices"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica/peers"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

// Request asks for the blocks that peers claim to have, as far as there is room.
func (s *Syncer) Request() {
	level := s.core.Level()
	s.batches = slices.DeleteFunc(s.batches, func(b *batch) bool { return b.useless(level) })
	if s.catchingUp && (s.synced == 0 || s.Target()-level <= NearTip) {
		s.catchingUp = false
		s.core.Logger.Info("stopped catching up", "level", level-1)
		s.core.Clock.WakeNow()
	}
	if s.Target()-level < 2 { // a node one level behind gets the eQC in answer to its status
		s.unserved = false
		return
	}
	for next := level; next < level+consensus.Level(batchesAhead*s.levelsPerBatch); {
		b := s.batchFor(next)
		if b == nil {
			if b = s.requestFrom(next); b == nil {
				break
			}
		} else if b.reply == nil && next == level {
			s.core.Clock.WakeAt(b.sent + s.core.Timeouts.SyncFromAnother)
		}
		next = b.end()
	}
	s.repeatRequests()
	s.checkServed()
}

// batchFor returns a batch that can be counted on for a level, or nil. A request
// for the current level holds everything up, so it is counted on only briefly.
func (s *Syncer) batchFor(level consensus.Level) *batch {
	for _, b := range s.batches {
		overdue := b.reply == nil && level == s.core.Level() && s.core.Clock.Reached(b.sent+s.core.Timeouts.SyncFromAnother)
		if b.includes(level) && !overdue {
			return b
		}
	}
	return nil
}

// requestFrom asks for the levels from next on. It returns nil if there is no room or no peer.
func (s *Syncer) requestFrom(next consensus.Level) *batch {
	if next > s.core.Level() && (len(s.batches) >= 2*batchesAhead || s.HeldBytes() >= MaxHeldBytes) {
		return nil
	}
	p := s.bestPeer(next)
	if p == nil {
		return nil
	}
	// The last batch asks for more than was claimed, as the chain is growing.
	now := s.core.Clock.Uptime()
	b := &batch{ChainRequest: wire.ChainRequest{From: next, Count: s.levelsPerBatch}, peer: p, sent: now, repeated: now}
	for _, later := range s.batches {
		if later.From > next {
			b.Count = min(b.Count, int(later.From-next))
		}
	}
	s.batches = append(s.batches, b)
	s.core.Clock.WakeAt(now + s.core.Timeouts.SyncFromAnother)
	s.outbox.Queue(&b.ChainRequest, p)
	return b
}

// bestPeer returns, of the peers that claim to have a level and have not been asked
// for it, the one with the fewest failures and open requests. It may return nil.
func (s *Syncer) bestPeer(level consensus.Level) (best *peers.Peer) {
	var bestLoad int
	for _, p := range s.peers.All() {
		if p.Level <= max(level, s.core.Level()+1) || p.Base > level {
			continue
		}
		open, asked := 0, false
		for _, b := range s.batches {
			if b.peer == p && b.reply == nil {
				open, asked = open+1, asked || b.includes(level)
			}
		}
		if load := open + maxRequestsPerPeer*s.failures[p]; !asked && open < maxRequestsPerPeer && (best == nil || load < bestLoad) {
			best, bestLoad = p, load
		}
	}
	return best
}

// repeatRequests asks again for the current level, so that recovery need not wait
// for a lost request to expire. The reply may only be slow, so a repeat asks for
// one block, and blocks so large that each fills a batch are not asked for again.
func (s *Syncer) repeatRequests() {
	clock := s.core.Clock
	for _, b := range s.batches {
		if b.reply != nil || b.From > s.core.Level() || s.levelsPerBatch == 1 {
			continue
		}
		if clock.Reached(b.repeated + s.repeatEvery) {
			b.repeated = clock.Uptime()
			s.outbox.Queue(&wire.ChainRequest{From: b.From, Count: 1}, b.peer)
		}
		clock.WakeAt(b.repeated + s.repeatEvery)
	}
}

// checkServed logs, once, that every peer has pruned the blocks that we need.
func (s *Syncer) checkServed() {
	level, lowest := s.core.Level(), consensus.Level(0)
	for _, p := range s.peers.All() {
		if p.Level > level && (lowest == 0 || p.Base < lowest) {
			lowest = max(p.Base, 1)
		}
	}
	unserved := lowest > level
	if unserved && !s.unserved {
		s.core.Logger.Error("no peer keeps the blocks that this node needs: add a peer that does, or start from a copy of another node's data",
			"needs_level", level, "peers_start_at", lowest)
	}
	s.unserved = unserved
}
