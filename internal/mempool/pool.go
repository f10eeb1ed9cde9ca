// Package mempool holds the transactions that wait for a block, and spreads
// them to peers.
//
// A Pool is bounded in count and bytes. When full it refuses, and it drops what
// it accepted only if that can no longer be committed. The transactions that
// one node accepts from its clients keep their order in every pool, whatever
// the network loses, repeats or reorders, and a peer's late copy of a committed
// transaction is never taken again. A client's is refused while it is remembered.
//
// A Pool is safe for concurrent use. It starts no goroutine and reads no clock,
// so the simulator runs it as it is.
package mempool

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"sync"

	abci "github.com/cometbft/cometbft/abci/types"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

// Config bounds a Pool.
type Config struct {
	// MaxTxs and MaxBytes bound what is pending. Clients may fill three
	// quarters of each; the rest is kept for what peers have already accepted.
	MaxTxs   int
	MaxBytes int64
	// MaxTxBytes bounds one transaction.
	MaxTxBytes int
	// CacheTxs is how many committed transactions are remembered, at about 32
	// bytes each, from at most MaxCachedBlocks blocks.
	CacheTxs int
	// Recheck runs CheckTx again on what is pending after each block.
	Recheck bool
}

// DefaultConfig suits any application, at up to 100,000 transactions a second. A
// longer queue only makes overload worse: it is rechecked after every block, and
// a burst that fills it can take the CPU for longer than a round.
func DefaultConfig() Config {
	return Config{MaxTxs: 50_000, MaxBytes: 64 << 20, MaxTxBytes: 1<<20 + 64<<10, CacheTxs: 250_000, Recheck: true}
}

// Checker is the application's side of the mempool. A Pool makes one call at a
// time.
type Checker interface {
	CheckTx(context.Context, *abci.RequestCheckTx) (*abci.ResponseCheckTx, error)
}

// Pool is a node's mempool.
type Pool struct {
	cfg  Config
	app  Checker
	net  peer.Network
	wake func()

	// The locks, in the order in which they are taken. Only mu guards data, and
	// it is never held across a call to the application.
	admitting sync.Mutex   // makes the order of CheckTx calls the order of the queue
	gate      sync.RWMutex // shared for one CheckTx, so Commit waits for at most one
	mu        sync.Mutex

	level      consensus.Level // the last one committed
	blockBytes int64
	blockGas   int64
	pending    queue
	committed  cache
	links      []*link // in the order of their IDs
	encoder    encoder
	upkeep     upkeep
}

// New returns an empty pool for a node that has committed level. The pool calls
// wake, which must not block, after it has added transactions.
func New(cfg Config, app Checker, net peer.Network, level consensus.Level, wake func()) *Pool {
	return &Pool{
		cfg: cfg, app: app, net: net, wake: wake,
		level: level, blockBytes: math.MaxInt64, blockGas: math.MaxInt64,
		committed: cache{capacity: cfg.CacheTxs, floor: level},
	}
}

// ShortID is how a proposal names a transaction.
func ShortID(hash consensus.Hash) uint64 { return binary.BigEndian.Uint64(hash[:]) }

// Size returns how much is pending. It never blocks.
func (p *Pool) Size() (txs int, bytes int64) {
	return int(p.pending.count.Load()), p.pending.bytes.Load()
}

// SetLimits says what can ever fit a block, in Reap's units. A pending
// transaction that no longer fits is dropped, or it would hold up all the rest.
func (p *Pool) SetLimits(maxTxBytes, maxGas int64) {
	maxTxBytes, maxGas = orUnlimited(maxTxBytes), orUnlimited(maxGas)
	p.mu.Lock()
	defer p.mu.Unlock()
	lowered := maxTxBytes < p.blockBytes || maxGas < p.blockGas
	p.blockBytes, p.blockGas = maxTxBytes, maxGas
	if !lowered {
		return
	}
	for e := range p.pending.since(0) {
		if p.fitsBlock(e.tx, e.gas) != nil {
			p.pending.remove(&e.hash)
		}
	}
	p.pending.tidy()
}

// Reap returns the oldest transactions, up to the first that breaks a limit,
// and leaves them pending. Bytes are counted as in a block's encoding. A
// negative limit is no limit.
func (p *Pool) Reap(maxTxs int, maxBytes, maxGas int64) (txs [][]byte, hashes []consensus.Hash) {
	room, bytes, gas := orUnlimited(int64(maxTxs)), orUnlimited(maxBytes), orUnlimited(maxGas)
	p.mu.Lock()
	defer p.mu.Unlock()
	var n int64
	for e := range p.pending.since(0) {
		bytes -= sizeInBlock(e.tx)
		if maxGas >= 0 {
			gas -= e.gas
		}
		if n == room || bytes < 0 || gas < 0 {
			break
		}
		n++
	}
	txs, hashes = make([][]byte, 0, n), make([]consensus.Hash, 0, n)
	for e := range p.pending.since(0) {
		if len(txs) == int(n) {
			break
		}
		txs, hashes = append(txs, e.tx), append(hashes, e.hash)
	}
	return txs, hashes
}

// Pending lists the oldest n transactions, or all if n is negative.
func (p *Pool) Pending(n int) [][]byte {
	txs, _ := p.Reap(n, -1, -1)
	return txs
}

// Lookup fills txs[i] and hashes[i] with the pending transaction that ids[i]
// names, wherever txs[i] is nil, and returns how many stay nil. An ID that two
// pending transactions share names neither.
func (p *Pool) Lookup(ids []uint64, txs [][]byte, hashes []consensus.Hash) (missing int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i, id := range ids {
		if txs[i] != nil {
			continue
		}
		if e := p.pending.named(id); e != nil {
			txs[i], hashes[i] = e.tx, e.hash
		} else {
			missing++
		}
	}
	return missing
}

// Commit calls commitApp, removes the transactions of a level and rechecks the
// rest in order. Nothing new is checked in the meantime.
func (p *Pool) Commit(ctx context.Context, level consensus.Level, hashes []consensus.Hash, commitApp func() error) error {
	p.gate.Lock()
	defer p.gate.Unlock()
	if err := commitApp(); err != nil {
		return err
	}
	p.mu.Lock()
	if level > p.level+1 {
		p.committed.floor = level - 1 // the levels in between were skipped, so the cache lacks them
	}
	p.level = level
	p.committed.add(level, hashes)
	for i := range hashes {
		p.pending.remove(&hashes[i])
	}
	p.pending.tidy()
	p.mu.Unlock()

	if p.cfg.Recheck {
		if err := p.recheck(ctx); err != nil {
			return err
		}
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	p.announceRoom()
	p.spread()
	return nil
}

// recheck drops what the application no longer accepts. The caller holds gate.
func (p *Pool) recheck(ctx context.Context) error {
	txs, hashes := p.Reap(-1, -1, -1)
	requests := make([]abci.RequestCheckTx, len(txs))
	for i, tx := range txs {
		requests[i] = abci.RequestCheckTx{Tx: tx, Type: abci.CheckTxType_Recheck}
		check, err := p.app.CheckTx(ctx, &requests[i])
		if err != nil {
			return fmt.Errorf("rechecking transaction %v: %w", hashes[i], err)
		}
		if check.IsErr() {
			p.mu.Lock()
			p.pending.remove(&hashes[i])
			p.pending.tidy()
			p.mu.Unlock()
		}
	}
	return nil
}

// Remember records the transactions of a level committed before New. Call it
// for every level, empty ones too, newest first, until it returns false.
func (p *Pool) Remember(level consensus.Level, hashes []consensus.Hash) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.committed.addOlder(level, hashes) && p.level-level+1 < maxRememberedLevels
}

// maxRememberedLevels keeps a start short on a chain of mostly empty blocks.
const maxRememberedLevels = 10_000

func sizeInBlock(tx []byte) int64 { return int64(1 + protowire.SizeBytes(len(tx))) }

func orUnlimited(limit int64) int64 {
	if limit < 0 {
		return math.MaxInt64
	}
	return limit
}
