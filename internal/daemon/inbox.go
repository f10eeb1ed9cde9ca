package daemon

import (
	"context"

	"golang.org/x/sync/semaphore"

	"github.com/tenderbake-go/tenderbake/internal/mempool"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica"
)

// The inbox is bounded in count, and its large frames in bytes too. When it is full,
// peers' lanes wait their turn, one frame each. The byte limit is low, because a
// vote waits for everything ahead of it to be decoded.
const (
	inboxLength = 256
	largeFrame  = 8 << 10
	inboxBytes  = 1 << 20
)

// inbox carries work to the replica's goroutine.
type inbox struct {
	items  chan item
	woken  chan struct{}
	budget *semaphore.Weighted
}

// item is either a frame from a peer or a function to call.
type item struct {
	from  peer.ID
	frame []byte
	call  func(*replica.Replica)
}

// cost is what the item holds of the inbox's budget until its step is over.
func (it item) cost() int64 {
	if len(it.frame) < largeFrame {
		return 0
	}
	return min(int64(len(it.frame)), inboxBytes)
}

func newInbox() *inbox {
	return &inbox{items: make(chan item, inboxLength), woken: make(chan struct{}, 1), budget: semaphore.NewWeighted(inboxBytes)}
}

// wake asks for a step, and never blocks.
func (in *inbox) wake() {
	select {
	case in.woken <- struct{}{}:
	default:
	}
}

func (in *inbox) put(ctx context.Context, it item) {
	if cost := it.cost(); cost > 0 && in.budget.Acquire(ctx, cost) != nil {
		return
	}
	select {
	case in.items <- it:
	case <-ctx.Done():
		in.budget.Release(it.cost())
	}
}

// handler sends transactions straight to the mempool, and all else to the replica.
type handler struct {
	ctx   context.Context
	inbox *inbox
	pool  *mempool.Pool
}

func (h *handler) Connected(id peer.ID, hello peer.Hello) {
	h.pool.Connected(id)
	h.inbox.put(h.ctx, item{call: func(r *replica.Replica) { r.Connected(id, hello) }})
}

func (h *handler) Disconnected(id peer.ID) {
	h.pool.Disconnected(id)
	h.inbox.put(h.ctx, item{call: func(r *replica.Replica) { r.Disconnected(id) }})
}

func (h *handler) Receive(from peer.ID, lane peer.Lane, frame []byte) {
	if lane == peer.Txs {
		h.pool.Receive(h.ctx, from, frame)
		return
	}
	h.inbox.put(h.ctx, item{from: from, frame: frame})
}
