package mempool

import (
	"encoding/binary"
	"slices"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// fingerprint is half of a hash. That is still too long for anyone to craft a
// collision with someone else's transaction.
type fingerprint [16]byte

func (f *fingerprint) shortID() uint64 { return binary.BigEndian.Uint64(f[:]) }

// MaxCachedBlocks counts blocks with transactions. It lets a lightly loaded node
// reach its final size in its first hours, and still remember as many
// transactions as CometBFT does.
const MaxCachedBlocks = 10_000

// cache remembers the transactions committed last, and forgets the oldest.
type cache struct {
	capacity int
	floor    consensus.Level // every transaction committed above it is here
	prints   ring[fingerprint]
	levels   ring[cachedLevel] // the levels that prints holds, oldest first
	byID     index
}

type cachedLevel struct {
	level consensus.Level
	txs   int
}

func (c *cache) has(hash *consensus.Hash) bool {
	for pos := range c.byID.candidates(ShortID(*hash)) {
		if *c.prints.at(pos) == fingerprint(hash[:]) {
			return true
		}
	}
	return false
}

// add records the newest level.
func (c *cache) add(level consensus.Level, hashes []consensus.Hash) {
	if len(hashes) == 0 {
		return
	}
	c.levels.pushBack(cachedLevel{level, len(hashes)})
	for i := range hashes {
		c.byID.add(ShortID(hashes[i]), c.prints.pushBack(fingerprint(hashes[i][:])))
		if c.prints.len() > c.capacity {
			c.evict()
		}
	}
	for c.levels.len() > MaxCachedBlocks {
		c.evict()
	}
}

func (c *cache) evict() {
	c.byID.remove(c.prints.at(c.prints.head).shortID(), c.prints.head)
	c.prints.head++
	oldest := c.levels.at(c.levels.head)
	c.floor = max(c.floor, oldest.level)
	oldest.txs--
	if oldest.txs == 0 {
		c.levels.head++
	}
}

// addOlder extends the cache back to level, and reports whether older levels can
// still be added.
func (c *cache) addOlder(level consensus.Level, hashes []consensus.Hash) bool {
	if level != c.floor {
		return level > c.floor // it is here already, or would leave a gap
	}
	fit := min(len(hashes), c.capacity-c.prints.len())
	if fit > 0 {
		c.levels.pushFront(cachedLevel{level, fit})
		for _, hash := range slices.Backward(hashes[len(hashes)-fit:]) {
			c.byID.add(ShortID(hash), c.prints.pushFront(fingerprint(hash[:])))
		}
	}
	if fit < len(hashes) {
		return false
	}
	c.floor--
	return true
}
