package mempool

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// Why a pool refuses a transaction. Clients of CometBFT match the first three
// by their text.
var (
	ErrInCache    = errors.New("tx already exists in cache")
	ErrFull       = errors.New("mempool is full")
	ErrTooLarge   = errors.New("tx too large")
	ErrTooMuchGas = errors.New("tx wants too much gas")
	ErrCatchingUp = errors.New("this node is catching up, and takes no transactions: try another node, or try later")
)

// errBehind rejects a transaction that a peer sent at a level older than the cache
// of committed transactions covers.
var errBehind = errors.New("the sender is too far behind")

// The pool's watermarks, in eighths of its limits.
const (
	clientMark = 6 // clients are refused above it, so gossip flows under overload
	resumeMark = 7 // a peer that was refused may resume below it
	peerMark   = 8
)

// admitChunk is how many transactions one caller admits before others get a turn.
const admitChunk = 128

// Receipt is the answer to one submitted transaction. It was accepted if Err is
// nil and Check has code 0.
type Receipt struct {
	Hash consensus.Hash // it may be zero if Err is set
	// Check is the application's answer, if it gave one.
	Check *abci.ResponseCheckTx
	Err   error
}

// sender says where a run of transactions comes from. It is nil for a client.
type sender struct {
	peer   uint64 // its short ID
	level  consensus.Level
	origin uint64 // the short ID of the node that took them from a client
}

// Submit admits a client's transactions in order, fills one receipt for each,
// and sends the accepted ones to every peer. It keeps their slices. Once the
// pool is full or the application fails, the rest are refused alike, so that
// none overtakes an earlier one.
func (p *Pool) Submit(ctx context.Context, txs [][]byte, receipts []Receipt) {
	var halt error
	added := false
	for len(txs) > 0 && halt == nil {
		n := min(len(txs), admitChunk)
		s := &submission{requests: make([]abci.RequestCheckTx, n), receipts: receipts[:n]}
		for i, tx := range txs[:n] { // chunk by chunk, so that few are hashed only to be refused
			s.requests[i].Tx, receipts[i] = tx, Receipt{Hash: sha256.Sum256(tx)}
		}
		p.admit(ctx, s)
		for i := range n {
			added = added || receipts[i].accepted()
		}
		if txs, receipts, halt = txs[n:], receipts[n:], s.halt; halt == nil {
			halt = ctx.Err()
		}
	}
	for i := range txs {
		receipts[i] = Receipt{Err: halt}
	}
	if added {
		p.mu.Lock()
		p.spread()
		p.mu.Unlock()
		p.wake()
	}
}

func (r *Receipt) accepted() bool { return r.Err == nil && r.Check.IsOK() }

// screen makes the checks that need no application and whose failure is permanent.
func (p *Pool) screen(tx []byte, hash *consensus.Hash, from *sender) error {
	if limit := min(int64(p.cfg.MaxTxBytes), p.cfg.MaxBytes); int64(len(tx)) > limit {
		return fmt.Errorf("%w: it has %d bytes, and this node takes at most %d", ErrTooLarge, len(tx), limit)
	}
	senderLevel := p.level
	if from != nil {
		senderLevel = from.level
	}
	if e := p.pending.get(hash); e != nil {
		e.sentAt = max(e.sentAt, senderLevel)
		return ErrInCache
	}
	if p.committed.refuses(hash, senderLevel) {
		return ErrInCache
	}
	return p.fitsBlock(tx, 0)
}

func (p *Pool) fitsBlock(tx []byte, gas int64) error {
	if size := sizeInBlock(tx); size > p.blockBytes {
		return fmt.Errorf("%w: it takes %d bytes of a block, which has room for %d", ErrTooLarge, size, p.blockBytes)
	}
	if gas > p.blockGas {
		return fmt.Errorf("%w: it wants %d, and a block allows %d", ErrTooMuchGas, gas, p.blockGas)
	}
	return nil
}

// canTake makes the checks whose failure is temporary. It counts the window as accepted.
func (p *Pool) canTake(size int, from *sender) error {
	if p.catchingUp {
		return ErrCatchingUp
	}
	mark := int64(clientMark)
	if from != nil {
		if from.level < p.committed.floor {
			return errBehind
		}
		mark = peerMark
	}
	if p.hasRoom(len(p.window.slots), p.window.bytes+size, mark) {
		return nil
	}
	txs, bytes := p.Size()
	maxTxs, maxBytes := p.boundsAt(mark)
	return fmt.Errorf("%w: number of txs %d (max: %d), total txs bytes %d (max: %d); try again after the next block",
		ErrFull, txs, maxTxs, bytes, maxBytes)
}

// hasRoom reports whether one transaction, behind some that are not pending yet, stays
// within a watermark. The size is that of them all. An empty pool has room for any
// transaction that passes screen.
func (p *Pool) hasRoom(ahead, size int, mark int64) bool {
	txs, bytes := p.Size()
	txs += ahead
	maxTxs, maxBytes := p.boundsAt(mark)
	return txs == 0 || int64(txs) < maxTxs && bytes+int64(size) <= maxBytes
}

func (p *Pool) boundsAt(mark int64) (txs, bytes int64) {
	share := func(bound int64) int64 { return bound/8*mark + bound%8*mark/8 }
	return share(int64(p.cfg.MaxTxs)), share(p.cfg.MaxBytes)
}
