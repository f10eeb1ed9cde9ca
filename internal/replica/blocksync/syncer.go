// Package blocksync moves decided blocks between nodes. The Syncer pulls them
// when we are two or more levels behind, in bounded batches from several peers at
// once. The Server answers the requests of others.
package blocksync

import (
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain/packed"
	"github.com/tenderbake-go/tenderbake/internal/replica/core"
	"github.com/tenderbake-go/tenderbake/internal/replica/peers"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

const (
	// batchesAhead bounds what is requested beyond the current level.
	batchesAhead = 4
	// maxRequestsPerPeer bounds what one peer can hold up.
	maxRequestsPerPeer = 2
	// maxQueuedReplyBytes is the size of replies above which a peer gets one request at
	// a time, as its queue might have no room for a second reply.
	maxQueuedReplyBytes = 4 << 20
	// fullLinkAfter is how long the best peer's reply must take to show that our link is full.
	fullLinkAfter = time.Second
	// MaxHeldBytes bounds the replies that wait, unverified, for the chain to reach
	// them. The last one to be taken may exceed it.
	MaxHeldBytes = 8 << 20
	// maxFailures is how many requests in a row a peer may fail before it is dropped.
	maxFailures = 3
	// A node says that it is catching up from being farBehind levels behind until NearTip.
	farBehind, NearTip = 32, 4
)

// Config holds what a syncer works with.
type Config struct {
	Core   *core.Core
	Peers  *peers.Set
	Outbox *peers.Outbox
	// RepeatEvery is how often the request for the next block is sent again.
	RepeatEvery time.Duration
	// AskStatus gets a fresh claim from a peer, after its last one proved worthless.
	AskStatus func(*peers.Peer)
}

// Syncer decides which blocks to ask of whom, and applies the replies.
type Syncer struct {
	core        *core.Core
	peers       *peers.Set
	outbox      *peers.Outbox
	repeatEvery time.Duration
	askStatus   func(*peers.Peer)

	batches []*batch
	// failures counts the requests that each peer has failed in a row.
	failures map[*peers.Peer]int
	// levelsPerBatch goes by the size of the last blocks.
	levelsPerBatch int
	// replyBytes is the size to expect: that of the largest recent reply, or 0 before the first.
	replyBytes int
	// explored is set if the last request went to an untried peer. Every second one may,
	// so that new connections cannot take them all.
	explored bool
	// synced counts the levels pulled since one was decided in the usual way.
	synced int
	// catchingUp is set only by verified blocks: a peer's claim is not enough.
	catchingUp bool
	unserved   bool
}

// batch is a request, and in time its reply.
type batch struct {
	wire.ChainRequest
	peers.Transfer
	repeated time.Duration
	// rivals is how many peers were sending the same level when this one was asked.
	rivals int
	// replaced is set once another peer has been asked in its place.
	replaced bool
	reply    *wire.Chain
}

func (b *batch) end() consensus.Level { return b.From + consensus.Level(b.Count) }

func (b *batch) includes(level consensus.Level) bool { return b.From <= level && level < b.end() }

// useless reports whether nothing more can come of a batch, for a node at a level.
func (b *batch) useless(level consensus.Level) bool {
	if b.reply == nil {
		return !b.Peer.Usable()
	}
	return b.Peer.Dropped() || b.end() <= level
}

// NewSyncer returns a syncer with nothing to do.
func NewSyncer(config Config) *Syncer {
	return &Syncer{
		core: config.Core, peers: config.Peers, outbox: config.Outbox, repeatEvery: config.RepeatEvery, askStatus: config.AskStatus,
		failures: map[*peers.Peer]int{}, levelsPerBatch: wire.MaxChain,
	}
}

// CatchingUp reports whether the node is far behind, and pulling blocks.
func (s *Syncer) CatchingUp() bool { return s.catchingUp }

// Unserved reports whether peers are ahead, and none still has the block that we need.
func (s *Syncer) Unserved() bool { return s.unserved }

// Target returns the highest level that any peer claims to be at. While blocks
// are coming in, the claims of peers that have failed us do not count.
func (s *Syncer) Target() (level consensus.Level) {
	for _, p := range s.peers.All() {
		if !s.catchingUp || s.failures[p] == 0 {
			level = max(level, p.Level)
		}
	}
	return level
}

// Decided notes that consensus has decided a level here, so we are not behind.
func (s *Syncer) Decided() { s.synced = 0 }

// Add takes a peer's reply. One that we did not ask for is ignored.
func (s *Syncer) Add(from *peers.Peer, m *wire.Chain) {
	i := slices.IndexFunc(s.batches, func(b *batch) bool { return b.Peer == from && b.From == m.From && b.reply == nil })
	if i < 0 {
		return
	}
	switch b := s.batches[i]; {
	case len(m.Values) > b.Count:
		s.peers.Drop(from, errors.New("it sent a longer chain than was asked for"))
	case len(m.Values) == 0:
		s.batches = slices.Delete(s.batches, i, i+1)
		s.noteFailure(from)
	case m.From > s.core.Level() && s.HeldBytes() >= MaxHeldBytes:
		s.batches = slices.Delete(s.batches, i, i+1) // it is asked for again when there is room
	default:
		b.reply, b.Count, b.replaced = m, len(m.Values), false
		b.Measure(int64(packed.Size(m.Values)))
		if b.end() <= s.core.Level() {
			delete(s.failures, from) // another peer was faster
		}
	}
}

// HeldBytes returns the size of the replies for levels after the current one.
func (s *Syncer) HeldBytes() (held int) {
	for _, b := range s.batches {
		if b.reply != nil && b.From > s.core.Level() {
			held += packed.Size(b.reply.Values)
		}
	}
	return held
}

// ExpireRequests gives up on those whose peers have been silent, or nearly so, for too long.
func (s *Syncer) ExpireRequests() {
	s.followReplies()
	clock, kept := s.core.Clock, s.batches[:0]
	for _, b := range s.batches {
		if b.reply == nil && b.Peer.Usable() {
			deadline := b.Heard + s.core.Timeouts.SyncReply*time.Duration(1+s.failures[b.Peer])
			if clock.Reached(deadline) {
				s.noteFailure(b.Peer)
				continue
			}
			clock.WakeAt(deadline)
		}
		kept = append(kept, b)
	}
	clear(s.batches[len(kept):])
	s.batches = kept
	if len(s.failures) > 0 {
		maps.DeleteFunc(s.failures, func(p *peers.Peer, _ int) bool { return p.Gone() })
	}
}

// noteFailure notes that a peer has not delivered what it claimed to have.
func (s *Syncer) noteFailure(p *peers.Peer) {
	p.Level, p.Missed = 0, 0
	s.askStatus(p)
	s.failures[p]++
	if s.failures[p] >= maxFailures {
		s.peers.Drop(p, errors.New("it claims to be ahead, and does not send its chain"))
	}
}
