// Package mempool holds the transactions that wait for a block, and spreads
// them to peers.
//
// A Pool is bounded in count and bytes. When full it refuses, and it drops what
// it accepted only if that can no longer be committed. The transactions that
// one node accepts from its clients keep their order in every pool, whatever
// the network loses, repeats or reorders, and a peer's late copy of a committed
// transaction is never taken again. A client's is refused while it is remembered,
// unless it failed in its block.
//
// A Pool is safe for concurrent use. It starts no goroutine and reads no clock,
// so the simulator runs it as it is. Its host calls Run, or else Recheck.
package mempool

import (
	"context"
	"encoding/binary"
	"math"
	"sync"
	"sync/atomic"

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
	// KeepFailed refuses a copy of a transaction that failed in its block, like any other.
	KeepFailed bool
}

// DefaultConfig suits any application, at up to 100,000 transactions a second. A
// longer queue only makes overload worse: it is rechecked after every block, and
// a burst that fills it can take the CPU for longer than a round.
func DefaultConfig() Config {
	return Config{MaxTxs: 50_000, MaxBytes: 64 << 20, MaxTxBytes: 1<<20 + 64<<10, CacheTxs: 250_000, Recheck: true}
}

// Pool is a node's mempool.
type Pool struct {
	cfg  Config
	net  peer.Network
	wake func()

	hostContext atomic.Pointer[context.Context] // what Run was given
	recheckDue  chan struct{}

	// The locks, in the order in which they are taken. Window belongs to admitting, and
	// the rest to mu, which is never held across a call to the application.
	admitting sync.Mutex   // makes the order of CheckTx calls the order of the queue
	gate      sync.RWMutex // shared for a window of checks, so Commit waits for little
	mu        sync.Mutex

	window     window
	waiting    []*submission // for the next round trip
	recheck    recheck
	catchingUp bool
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
// wake, which must not block, after it has added transactions, and for ReadyToReap.
func New(cfg Config, app Checker, net peer.Network, level consensus.Level, wake func()) *Pool {
	return &Pool{
		cfg: cfg, net: net, wake: wake, window: newWindow(app), recheckDue: make(chan struct{}, 1),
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
	return p.reap(maxTxs, maxBytes, maxGas, false)
}

func (p *Pool) reap(maxTxs int, maxBytes, maxGas int64, around bool) (txs [][]byte, hashes []consensus.Hash) {
	room, bytes, gas := orUnlimited(int64(maxTxs)), orUnlimited(maxBytes), orUnlimited(maxGas)
	p.mu.Lock()
	defer p.mu.Unlock()
	var n int64
	for e := range p.reapable(around) {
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
	for e := range p.reapable(around) {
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

// Commit calls commitApp, during which nothing is checked, and removes the transactions
// of a level. It leaves the recheck of the rest to the host. One without a result counts
// as a success.
func (p *Pool) Commit(level consensus.Level, hashes []consensus.Hash, results []*abci.ExecTxResult, commitApp func() error) error {
	p.gate.Lock()
	defer p.gate.Unlock()
	if err := commitApp(); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if level > p.level+1 {
		p.committed.floor = level - 1 // the levels in between were skipped, so the cache lacks them
	}
	p.level = level
	failed := p.failuresIn(results)
	p.committed.add(level, hashes, failed)
	for i := range hashes {
		if !failed.at(i) || !p.keepIfSentAgain(&hashes[i]) {
			p.pending.remove(&hashes[i])
		}
	}
	p.pending.tidy()
	if p.cfg.Recheck {
		p.restartRecheck()
	}
	p.announceRoom()
	p.spread()
	return nil
}

func (p *Pool) failuresIn(results []*abci.ExecTxResult) failures {
	if p.cfg.KeepFailed {
		return nil
	}
	return results
}

// keepIfSentAgain keeps a transaction that has just failed, if a peer that saw it fail
// before we did has sent it again since. A peer's word is good for one more run.
func (p *Pool) keepIfSentAgain(hash *consensus.Hash) bool {
	e := p.pending.get(hash)
	if e == nil || e.sentAt < p.level {
		return false
	}
	e.sentAt = 0
	return true
}

// Remember records the transactions of a level committed before New. Call it
// for every level, empty ones too, newest first, until it returns false.
func (p *Pool) Remember(level consensus.Level, hashes []consensus.Hash, results []*abci.ExecTxResult) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.committed.addOlder(level, hashes, p.failuresIn(results)) && p.level-level+1 < maxRememberedLevels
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
