package events

import (
	"encoding/binary"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// Tx is a committed transaction's place and result.
type Tx struct {
	Level  consensus.Level
	Index  uint32
	Result *abci.ExecTxResult
}

// TxWaiter waits for one transaction.
type TxWaiter struct {
	// C yields the transaction's next commit, once.
	C <-chan Tx

	c    chan Tx
	bus  *Bus
	hash consensus.Hash
	// The waiters for one hash form a linked list, so that removing one takes constant
	// time.
	previous, next *TxWaiter
	waiting        bool
}

// WaitTx starts to wait for a transaction. Call it before submitting that, and
// call Cancel afterwards. The caller bounds how many wait.
func (b *Bus) WaitTx(hash consensus.Hash) *TxWaiter {
	c := make(chan Tx, 1)
	w := &TxWaiter{C: c, c: c, bus: b, hash: hash}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.waiters.add(w)
	return w
}

// Cancel frees the waiter. It is harmless after delivery, or a second time.
func (w *TxWaiter) Cancel() {
	w.bus.mu.Lock()
	defer w.bus.mu.Unlock()
	if w.waiting {
		w.bus.waiters.remove(w)
	}
}

const (
	filterSlots = 1 << 12
	// smallMap is the most hashes that a map may have held and be kept when empty.
	smallMap = 64
)

type waiters struct {
	first map[consensus.Hash]*TxWaiter
	peak  int
	// filter counts waiters by the start of their hash, which saves a map lookup for
	// most transactions.
	filter [filterSlots]uint32
}

func slot(hash *consensus.Hash) uint16 { return binary.LittleEndian.Uint16(hash[:]) % filterSlots }

func (ws *waiters) add(w *TxWaiter) {
	if ws.first == nil {
		ws.first = map[consensus.Hash]*TxWaiter{}
	}
	w.next = ws.first[w.hash]
	if w.next != nil {
		w.next.previous = w
	}
	ws.first[w.hash], w.waiting = w, true
	ws.peak = max(ws.peak, len(ws.first))
	ws.filter[slot(&w.hash)]++
}

func (ws *waiters) remove(w *TxWaiter) {
	switch {
	case w.previous != nil:
		w.previous.next = w.next
	case w.next != nil:
		ws.first[w.hash] = w.next
	default:
		delete(ws.first, w.hash)
	}
	if w.next != nil {
		w.next.previous = w.previous
	}
	w.previous, w.next, w.waiting = nil, nil, false
	ws.filter[slot(&w.hash)]--
	if len(ws.first) == 0 && ws.peak > smallMap {
		ws.first, ws.peak = nil, 0 // a map never shrinks
	}
}

func (ws *waiters) notify(block *Block) {
	hashes := block.Value.Txs.Hashes
	for i := 0; i < len(hashes) && len(ws.first) > 0; i++ {
		if ws.filter[slot(&hashes[i])] == 0 {
			continue
		}
		for w := ws.first[hashes[i]]; w != nil; w = ws.first[hashes[i]] {
			ws.remove(w)
			w.c <- Tx{Level: block.Value.Level(), Index: uint32(i), Result: block.Result.TxResults[i]}
		}
	}
}
