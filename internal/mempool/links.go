package mempool

import (
	"bytes"
	"slices"

	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

const (
	// maxLinks bounds what is kept of a peer's list of links. Ignoring the rest
	// can only make us relay more.
	maxLinks = 1024
	// stuckTicks is how long the oldest transaction may stay the oldest before we
	// suspect that the bakers lack it.
	stuckTicks = 4
	// detachChunk is how many transactions Tick copies before others get a turn.
	detachChunk = 1024
)

// link is a connected peer, with a stream in each direction.
type link struct {
	id           peer.ID
	capabilities peer.Capabilities
	links        []uint64 // the short IDs of its own peers, sorted
	out          outStream
	in           inStream
}

// hearsElsewhere reports whether the peer gets an origin's transactions without our
// relaying them. That is so if the peer is the origin or the node that we get them
// from, or is connected to either.
//
// The answer is the same for all that is pending from one origin, whichever way
// each came. Otherwise we could relay a later transaction but not an earlier
// one, and the later would overtake it. It rests on the peer's own list, so a
// false list starves only the peer that gave it.
func (l *link) hearsElsewhere(o *origin) bool {
	return o != nil && (l.reaches(o.id) || l.reaches(o.via))
}

func (l *link) reaches(short uint64) bool {
	_, linked := slices.BinarySearch(l.links, short)
	return linked || short == l.id.Short()
}

func (p *Pool) findLink(id peer.ID) (i int, found bool) {
	return slices.BinarySearchFunc(p.links, id, func(l *link, id peer.ID) int { return bytes.Compare(l.id[:], id[:]) })
}

// Connected offers a new peer everything that is pending.
func (p *Pool) Connected(id peer.ID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	i, found := p.findLink(id)
	if !found {
		p.links = slices.Insert(p.links, i, nil)
	}
	p.links[i] = &link{id: id, out: outStream{offered: p.pending.next, credit: maxCredit}}
	p.spread()
}

// Disconnected forgets a peer.
func (p *Pool) Disconnected(id peer.ID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if i, found := p.findLink(id); found {
		p.links = slices.Delete(p.links, i, i+1)
	}
}

// SetCapabilities records what a connected peer can do. Until then it is sent
// only the kinds of frame that every release knows.
func (p *Pool) SetCapabilities(id peer.ID, capabilities peer.Capabilities) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if i, found := p.findLink(id); found {
		p.links[i].capabilities = capabilities
	}
}

// SetLinks records the short IDs of a connected peer's own peers. If it has lost
// one, it is offered what it may have missed.
func (p *Pool) SetLinks(id peer.ID, links []uint64) {
	links = slices.Clone(links[:min(len(links), maxLinks)])
	slices.Sort(links)
	p.mu.Lock()
	defer p.mu.Unlock()
	i, found := p.findLink(id)
	if !found {
		return
	}
	l := p.links[i]
	old := l.links
	l.links = links
	lost := slices.ContainsFunc(old, func(short uint64) bool { return !l.reaches(short) })
	if lost && len(p.pending.origins) > 0 {
		l.out.restart(0)
		p.spread()
	}
}

// upkeep is the state that Tick keeps between calls, mostly arrival numbers.
type upkeep struct {
	oldest   uint64 // the oldest pending transaction
	waited   int    // for how many ticks it has been the oldest
	waiting  uint64 // transactions numbered below this have waited as long
	lastTick uint64 // those below this arrived before the last tick
	detached uint64 // those below this have been copied to their own memory
}

// Tick recovers from frames that the network lost. Call it about once a second.
func (p *Pool) Tick() {
	p.mu.Lock()
	p.offerIfStuck()
	for _, l := range p.links {
		l.out.earn(creditPerTick)
		p.probe(l)
	}
	p.announceRoom()
	p.spread()
	start, end := p.pending.firstSince(p.upkeep.detached), p.upkeep.lastTick
	p.upkeep.detached, p.upkeep.lastTick = end, p.pending.next
	p.mu.Unlock()

	// A transaction that stays longer than the rest of its batch must not keep the
	// whole batch in memory.
	for start < end {
		p.mu.Lock()
		stop := min(start+detachChunk, end)
		p.pending.detach(start, stop)
		start = p.pending.firstSince(stop)
		p.mu.Unlock()
	}
}

// offerIfStuck offers long-pending transactions to every peer, once, in case
// their origin failed to. A queue that is long but moving is left alone: to
// flood the network with it would turn overload into collapse.
func (p *Pool) offerIfStuck() {
	u := &p.upkeep
	if oldest := p.pending.firstSince(0); oldest != u.oldest || oldest >= u.waiting {
		u.oldest, u.waited, u.waiting = oldest, 0, p.pending.next
		return
	}
	u.waited++
	if u.waited < stuckTicks {
		return
	}
	for _, l := range p.links {
		if p.pending.firstSince(l.out.offered) < u.waiting {
			l.out.restart(l.out.offered)
			l.out.offered = u.waiting
		}
	}
	u.waited, u.waiting = 0, p.pending.next
}
