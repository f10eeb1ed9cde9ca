package replica

import (
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/peer"
)

// What one peer may make us do, beyond votes and proposals, which the slots
// bound: answer a pull, check a certificate to no avail, or check evidence.
const (
	requestsPerSecond = 1000
	requestBurst      = 200
	// checkCost is how many requests a signature check counts for.
	checkCost = 20
)

// link is what a replica knows of one connection.
type link struct {
	id     peer.ID
	handle consensus.Peer
	hello  peer.Hello
	gone   bool
	// dropped is set once the peer has shown itself faulty.
	dropped bool
	budget  *rate.Limiter

	// What the peer says of itself.
	level, base consensus.Level
	round       consensus.Round
	clockOffset time.Duration
	hasClock    bool
	links       []uint64 // sorted

	uncovered   []*link // see Replica.uncovered
	uncoveredAt int
	missed      consensus.Level // the last level whose messages from it we may lack
	nextPull    time.Duration
	strikes     int // chain requests that it has failed, in a row
	wantsStatus bool
	wantsRejoin bool
	votesOut    []routedVote
}

// network holds a replica's links, and the frames on their way in and out.
type network struct {
	links      []*link // in the order in which they opened
	byID       map[peer.ID]*link
	lastHandle consensus.Peer
	// topology counts the changes to our links and to those of our peers.
	topology int
	inbox    []input
	outbox   []output

	announceAt  time.Duration // when to tell peers that our links have changed, or 0
	pulls       int
	clockOffFor int // how many pulls in a row have found our clock off
}

// Connected tells the replica of a new link.
func (r *Replica) Connected(id peer.ID, hello peer.Hello) {
	r.Disconnected(id)
	r.lastHandle++
	l := &link{
		id: id, handle: r.lastHandle, hello: hello, wantsStatus: true, wantsRejoin: true,
		budget: rate.NewLimiter(requestsPerSecond, requestBurst),
	}
	if r.byID == nil {
		r.byID = map[peer.ID]*link{}
	}
	r.links, r.byID[id] = append(r.links, l), l
	r.linksChanged()
	r.offerEvidence(l)
}

// Disconnected tells the replica that a link has closed.
func (r *Replica) Disconnected(id peer.ID) {
	l := r.byID[id]
	if l == nil {
		return
	}
	l.gone = true
	delete(r.byID, id)
	r.links = slices.DeleteFunc(r.links, func(other *link) bool { return other == l })
	r.linksChanged()
}

func (r *Replica) linksChanged() {
	r.topology++
	if r.announceAt == 0 {
		r.announceAt = r.uptime + r.firstRound()/50 // links come and go in bursts
	}
}

// byHandle returns an open link, or nil.
func (r *Replica) byHandle(handle consensus.Peer) *link {
	i, ok := slices.BinarySearchFunc(r.links, handle, func(l *link, h consensus.Peer) int { return int(l.handle) - int(h) })
	if !ok {
		return nil
	}
	return r.links[i]
}

// drop cuts off a peer that has sent what no correct node sends.
func (r *Replica) drop(l *link, reason error) {
	if l.dropped {
		return
	}
	l.dropped, l.level = true, 0
	r.counters.Drops++
	r.Network.Drop(l.id, reason)
}

// afford takes a cost from a peer's budget, if that much is left.
func (r *Replica) afford(l *link, cost int) bool {
	return l.budget.AllowN(time.Unix(0, int64(r.uptime)), cost)
}

// uncovered returns the peers that have no link of their own to from, and so
// may have no other way to get what it sends. In a full mesh there are none.
func (r *Replica) uncovered(from *link) []*link {
	if from.uncoveredAt != r.topology {
		from.uncovered, from.uncoveredAt = nil, r.topology
		for _, l := range r.links {
			if _, linked := slices.BinarySearch(l.links, from.id.Short()); l != from && !linked {
				from.uncovered = append(from.uncovered, l)
			}
		}
	}
	return from.uncovered
}
