package mempool

// This file keeps track of what the application leaves out of its proposals.

import (
	"iter"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// A transaction is set aside for firstAside levels, and twice as long each further time.
const (
	firstAside        consensus.Level = 8
	maxAsideDoublings uint8           = 7
)

// SetAside hides transactions from ReapAround. They stay pending, and Reap still
// returns them. Unless it is for long, it ends with the next Commit.
func (p *Pool) SetAside(hashes []consensus.Hash, forLong bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i := range hashes {
		switch e := p.pending.get(&hashes[i]); {
		case e == nil:
		case forLong:
			e.asideUntil = p.level + firstAside<<e.asides
			e.asides = min(e.asides+1, maxAsideDoublings)
		default:
			e.asideUntil = max(e.asideUntil, p.level+1)
		}
	}
}

// TakeBack undoes SetAside.
func (p *Pool) TakeBack(hashes []consensus.Hash) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i := range hashes {
		if e := p.pending.get(&hashes[i]); e != nil {
			e.asideUntil = 0
		}
	}
}

// ReapAround is Reap without the transactions that are set aside.
func (p *Pool) ReapAround(maxTxs int, maxBytes, maxGas int64) (txs [][]byte, hashes []consensus.Hash) {
	return p.reap(maxTxs, maxBytes, maxGas, true)
}

// reapable yields the pending transactions, oldest first.
func (p *Pool) reapable(around bool) iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		for e := range p.pending.since(0) {
			if (!around || e.asideUntil <= p.level) && !yield(e) {
				return
			}
		}
	}
}
