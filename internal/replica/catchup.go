package replica

// A node that is two or more levels behind pulls chains, in bounded batches from
// several peers at once. This file decides what to ask of whom.

import (
	"errors"
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/packed"
	"github.com/tenderbake-go/tenderbake/internal/wire"
)

const (
	// batchesAhead bounds what is requested beyond the current level.
	batchesAhead = 4
	// maxRequestsPerPeer bounds what one peer can hold up.
	maxRequestsPerPeer = 2
	// maxHeldBytes bounds the answers that wait, unverified, for the chain to reach
	// them. The last one to be taken may exceed it.
	maxHeldBytes = 8 << 20
	// chainTimeout is how long a peer has to answer, times one more than its strikes.
	chainTimeout = 3 * time.Second
	// maxStrikes is how many requests in a row a peer may fail before it is dropped.
	maxStrikes = 3
	// A node is catching up from being farBehind levels behind until nearTip.
	farBehind, nearTip = 32, 4
)

type catchUp struct {
	batches []*batch
	// span is how many levels fit a batch, going by the last one.
	span int
	// stride is how many levels one step may apply, going by the last one's speed.
	stride int
	// streak counts the levels pulled since one was decided in the usual way.
	streak int
	// active is set only by verified blocks: a peer's word is not enough.
	active bool
	// unserved is set while peers are ahead, and none keeps our level.
	unserved bool
}

type batch struct {
	wire.ChainRequest
	peer           *link
	sent, repeated time.Duration
	reply          *wire.Chain
}

func (b *batch) end() consensus.Level { return b.From + consensus.Level(b.Count) }

// isFull reports whether no more answers may be held for later levels.
func (c *catchUp) isFull() bool {
	held := 0
	for _, b := range c.batches {
		if b.reply != nil {
			held += packed.Size(b.reply.Values)
		}
	}
	return held >= maxHeldBytes
}

// target returns the highest level that any peer claims to be at. While blocks
// are coming in, the claims of peers that have failed us do not count.
func (r *Replica) target() (level consensus.Level) {
	for _, l := range r.links {
		if l.strikes == 0 || !r.catchUp.active {
			level = max(level, l.level)
		}
	}
	return level
}

func (r *Replica) requestChains() {
	c := &r.catchUp
	c.batches = slices.DeleteFunc(c.batches, r.spent)
	if c.active && (c.streak == 0 || r.target()-r.level() <= nearTip) {
		c.active = false
		r.Logger.Info("stopped catching up", "level", r.state.Level)
		r.stepAgain()
	}
	if r.target()-r.level() < 2 {
		c.unserved = false
		return
	}
	if c.span == 0 {
		c.span = wire.MaxChain
	}
	for next := r.level(); next < r.level()+consensus.Level(batchesAhead*c.span); {
		b := r.covering(next)
		if b == nil {
			if b = r.request(next); b == nil {
				break
			}
		}
		next = b.end()
	}
	r.repeatRequests()
	r.checkServed()
}

// repeatRequests asks again, at every pull interval, for the level that holds all
// else up: recovery must not wait for a lost request to time out. The answer may
// only be slow, so a repeat is for one block, and large ones are not repeated.
func (r *Replica) repeatRequests() {
	for _, b := range r.catchUp.batches {
		if b.reply == nil && b.From <= r.level() && r.catchUp.span > 1 && r.due(b.repeated+r.PullInterval) {
			b.repeated = r.uptime
			r.due(b.repeated + r.PullInterval)
			r.send(&wire.ChainRequest{From: b.From, Count: 1}, b.peer)
		}
	}
}

// spent reports whether a batch is of no more use.
func (r *Replica) spent(b *batch) bool {
	if b.reply == nil {
		return b.peer.dropped || b.peer.gone
	}
	return b.peer.dropped || b.end() <= r.level()
}

// strikeLatePeers must come right after the inbox is read: an answer that
// arrives while we execute blocks is not late.
func (r *Replica) strikeLatePeers() {
	r.catchUp.batches = slices.DeleteFunc(r.catchUp.batches, func(b *batch) bool {
		late := b.reply == nil && !r.spent(b) && r.due(b.sent+chainTimeout*time.Duration(1+b.peer.strikes))
		if late {
			r.strike(b.peer)
		}
		return late
	})
}

// strike notes that a peer has not delivered what it claimed to have.
func (r *Replica) strike(l *link) {
	l.level, l.missed, l.wantsStatus = 0, 0, true // our status gets us a fresh claim
	if l.strikes++; l.strikes >= maxStrikes {
		r.drop(l, errors.New("it claims to be ahead, and does not send its chain"))
	}
}

// covering returns a batch that can be counted on for a level. One that holds
// everything up is counted on only briefly, and then another peer is asked too.
func (r *Replica) covering(level consensus.Level) *batch {
	for _, b := range r.catchUp.batches {
		if b.From <= level && level < b.end() && (b.reply != nil || level > r.level() || !r.due(b.sent+r.firstRound()/4)) {
			return b
		}
	}
	return nil
}

// request asks the best peer for the levels from next on, if any has them.
func (r *Replica) request(next consensus.Level) *batch {
	c := &r.catchUp
	if next > r.level() && (len(c.batches) >= 2*batchesAhead || c.isFull()) {
		return nil
	}
	var best *link
	var bestLoad int
	for _, l := range r.links {
		if l.level <= max(next, r.level()+1) || l.base > next {
			continue
		}
		open := 0
		for _, b := range c.batches {
			if b.peer == l && b.reply == nil {
				if open++; b.From <= next && next < b.end() {
					open = maxRequestsPerPeer
				}
			}
		}
		if load := open + maxRequestsPerPeer*l.strikes; open < maxRequestsPerPeer && (best == nil || load < bestLoad) {
			best, bestLoad = l, load
		}
	}
	if best == nil {
		return nil
	}
	// The last batch asks for more than was claimed, as the chain is growing.
	b := &batch{ChainRequest: wire.ChainRequest{From: next, Count: c.span}, peer: best, sent: r.uptime, repeated: r.uptime}
	for _, later := range c.batches {
		if later.From > next {
			b.Count = min(b.Count, int(later.From-next))
		}
	}
	c.batches = append(c.batches, b)
	r.due(b.sent + r.firstRound()/4)
	r.send(&b.ChainRequest, best)
	return b
}

func (r *Replica) onChain(from *link, m *wire.Chain) {
	c := &r.catchUp
	i := slices.IndexFunc(c.batches, func(b *batch) bool { return b.peer == from && b.From == m.From && b.reply == nil })
	if i < 0 {
		return
	}
	b := c.batches[i]
	switch {
	case len(m.Values) > b.Count:
		r.drop(from, errors.New("it sent a longer chain than was asked for"))
	case len(m.Values) == 0:
		c.batches = slices.Delete(c.batches, i, i+1)
		r.strike(from)
	case m.From > r.level() && c.isFull():
		c.batches = slices.Delete(c.batches, i, i+1) // it is asked for again when there is room
	default:
		b.reply, b.Count = m, len(m.Values)
		if b.end() <= r.level() {
			from.strikes = 0 // another was faster
		}
	}
}

// checkServed says, once, that the blocks we need are gone from every peer.
func (r *Replica) checkServed() {
	lowest := consensus.Level(0)
	for _, l := range r.links {
		if l.level > r.level() && (lowest == 0 || l.base < lowest) {
			lowest = max(l.base, 1)
		}
	}
	unserved := lowest > r.level()
	if unserved && !r.catchUp.unserved {
		r.Logger.Error("no peer keeps the blocks that this node needs: add a peer that does, or start from a copy of another node's data",
			"needs_level", r.level(), "peers_start_at", lowest)
	}
	r.catchUp.unserved = unserved
}
