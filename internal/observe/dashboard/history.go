package dashboard

// This file is the only part of the dashboard that runs for every block.

import (
	"sync"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
	"github.com/tenderbake-go/tenderbake/internal/replica"
)

const (
	plotSeconds = 60
	// recentRows is how many blocks, and how many transactions, are listed.
	recentRows = 6
	// excerptBytes is how much of a listed transaction is kept.
	excerptBytes = 96
)

// History holds the last minute of a chain in a fixed space, and keeps no block
// alive. The zero value is ready, and safe for concurrent use.
type History struct {
	mu sync.Mutex
	past
}

// past is three ring buffers, which readers copy whole so as to hold the lock
// briefly.
type past struct {
	began, last time.Time // when the first block and the latest were added
	seconds     [plotSeconds + 1]tally
	blocks      [recentRows]pastBlock
	txs         [recentRows]pastTx
	// nextBlock and nextTx count all that the rings were ever given.
	nextBlock, nextTx int
}

// tally sums up the blocks of one second.
type tally struct {
	second          int // since began
	blocks, txs     int
	gaps            int
	waited, slowest time.Duration
}

type pastBlock struct {
	level  consensus.Level
	round  consensus.Round
	author sig.Address
	txs    int
	late   bool
}

type pastTx struct {
	level   consensus.Level
	size    int
	code    uint32
	excerpt [excerptBytes]byte
}

// Add notes a committed block. It allocates nothing, and its work does not grow
// with the block.
func (h *History) Add(now time.Time, e replica.Executed, late bool) {
	level, txs := e.Value.Level(), e.Value.Txs.List
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.nextBlock == 0 {
		h.began = now
	}
	second := h.secondOf(now)
	t := &h.seconds[second%len(h.seconds)]
	if t.second != second {
		*t = tally{second: second}
	}
	t.blocks, t.txs = t.blocks+1, t.txs+len(txs)
	if gap := now.Sub(h.last); h.nextBlock > 0 {
		t.gaps, t.waited, t.slowest = t.gaps+1, t.waited+gap, max(t.slowest, gap)
	}
	h.last = now
	h.blocks[h.nextBlock%recentRows] = pastBlock{level, e.QC.Round, e.Value.Author(), len(txs), late}
	h.nextBlock++
	for i := max(0, len(txs)-recentRows); i < len(txs); i++ {
		tx := &h.txs[h.nextTx%recentRows]
		tx.level, tx.size, tx.code = level, len(txs[i]), e.Result.TxResults[i].GetCode()
		copy(tx.excerpt[:], txs[i])
		h.nextTx++
	}
}

func (h *History) copy() past {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.past
}

func (p *past) secondOf(now time.Time) int { return max(0, int(now.Sub(p.began)/time.Second)) }

// wholeSeconds returns the tallies of the seconds that are over, oldest first.
func (p *past) wholeSeconds(now time.Time) (tallies []tally) {
	if p.nextBlock == 0 {
		return nil
	}
	current := p.secondOf(now)
	for second := max(0, current-plotSeconds); second < current; second++ {
		t := p.seconds[second%len(p.seconds)]
		if t.second != second {
			t = tally{second: second}
		}
		tallies = append(tallies, t)
	}
	return tallies
}

// newestFirst lists the items of a ring buffer to which count were added.
func newestFirst[T any](ring [recentRows]T, count int) (items []T) {
	for i := count - 1; i >= max(0, count-recentRows); i-- {
		items = append(items, ring[i%recentRows])
	}
	return items
}
