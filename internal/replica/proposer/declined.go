package proposer

// This file gets past transactions that the application will not propose.
//
// A round's first offer is always the front of the queue, so the application sees each
// sender's transactions in order and may change its mind. If what it declines crowds
// out the rest, it is asked again, with what it took and what waits behind.

import (
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
)

// maxOffers bounds the calls to PrepareProposal in one round.
const maxOffers = 8

// repeat counts the offers of a round that were put aside for another.
type repeat struct {
	level  consensus.Level
	round  consensus.Round
	offers int
}

func (p *Proposer) earlierOffers(round consensus.Round) int {
	if p.repeat.level != p.core.Level() || p.repeat.round != round {
		return 0
	}
	return p.repeat.offers
}

// setAsideDeclined reports whether the application has declined transactions that
// crowd out others, which another offer would hold.
func (p *Proposer) setAsideDeclined(round consensus.Round, room int64, offered, chosen chain.Txs) (more bool) {
	pool := p.config.Mempool
	if waiting, _ := pool.Size(); waiting <= len(offered.List) || slices.Equal(offered.Hashes, chosen.Hashes) || p.halvings(round) > 0 {
		return false
	}
	taken, declined, crowded := sortOut(offered, chosen)
	if !crowded {
		return false
	}
	// While it takes some, it may be pacing each sender. To hide the others from later
	// levels could then show it a sender's transactions out of order.
	pool.SetAside(declined, len(taken) == 0)
	pool.TakeBack(taken)
	return len(p.reap(pool.ReapAround, room, 0).List) > len(taken)
}

// offerAgain has Propose make another offer, if the round has time for a call as long
// as the one that began at an uptime.
func (p *Proposer) offerAgain(round consensus.Round, began time.Duration) bool {
	// The second offer is made even if it is late, or a slow application would never get one.
	now, offers := p.core.Clock.Uptime(), p.earlierOffers(round)+1
	late := now+(now-began) > p.uptimeAt(p.core.Process.PhaseStart(consensus.PreendorsePhase))
	if offers == maxOffers || offers > 1 && late {
		return false
	}
	p.repeat, p.asked = repeat{p.core.Level(), round, offers}, 0
	p.core.Clock.WakeNow()
	return true
}

// sortOut splits an offer by the application's choice. Declined transactions crowd out
// others if they are the whole offer, or half of it with some passed over. An application
// that takes only the front of an offer has merely filled its block.
func sortOut(offered, chosen chain.Txs) (taken, declined []consensus.Hash, crowded bool) {
	isChosen := make(map[consensus.Hash]bool, len(chosen.Hashes))
	for _, hash := range chosen.Hashes {
		isChosen[hash] = true
	}
	takenBytes, declinedBytes, passedOver := 0, 0, false
	for i, hash := range offered.Hashes {
		if isChosen[hash] {
			taken, takenBytes = append(taken, hash), takenBytes+len(offered.List[i])
			passedOver = len(declined) > 0
		} else {
			declined, declinedBytes = append(declined, hash), declinedBytes+len(offered.List[i])
		}
	}
	return taken, declined, len(taken) == 0 || passedOver && declinedBytes >= takenBytes
}
