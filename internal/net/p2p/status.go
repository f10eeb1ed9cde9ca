package p2p

import (
	"bytes"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

// Address returns the host's ID, with its external address if it has one, and
// otherwise the one that it is bound to.
func (h *Host) Address() Address { return h.self }

// PeerInfo describes a link.
type PeerInfo struct {
	ID         peer.ID
	Hello      peer.Hello
	Remote     string // the connection's other end
	Listen     string // host:port; empty if the peer named none
	Outbound   bool
	Configured bool
	Since      time.Time
	// BytesIn and BytesOut count everything on the TCP connection.
	BytesIn, BytesOut uint64
}

// Peers lists the links, in order of ID.
func (h *Host) Peers() []PeerInfo {
	var peers []PeerInfo
	for _, l := range h.liveLinks() {
		info := l.PeerInfo
		info.BytesIn, info.BytesOut = l.socket.in.Load(), l.socket.out.Load()
		peers = append(peers, info)
	}
	slices.SortFunc(peers, func(a, b PeerInfo) int { return bytes.Compare(a.ID[:], b.ID[:]) })
	return peers
}

// Traffic is what a lane has carried since the start, without any framing.
type Traffic struct {
	BytesIn, BytesOut   uint64
	FramesIn, FramesOut uint64
	Refused             uint64 // frames that found a queue full
}

type traffic struct {
	bytesIn, bytesOut, framesIn, framesOut, refused atomic.Uint64
}

// Traffic returns the totals of each lane.
func (h *Host) Traffic() (totals [peer.Lanes]Traffic) {
	for lane := range totals {
		t := &h.traffic[lane]
		totals[lane] = Traffic{
			BytesIn: t.bytesIn.Load(), BytesOut: t.bytesOut.Load(),
			FramesIn: t.framesIn.Load(), FramesOut: t.framesOut.Load(),
			Refused: t.refused.Load(),
		}
	}
	return totals
}

// Refusal is a peer with a different genesis or protocol version.
type Refusal struct {
	ID     peer.ID
	Remote string
	Reason string // a sentence for the operator
	At     time.Time
}

// Refusals lists the peers most recently refused, oldest first. A peer leaves
// the list when it connects.
func (h *Host) Refusals() []Refusal {
	h.refusals.mu.Lock()
	defer h.refusals.mu.Unlock()
	return slices.Clone(h.refusals.recent)
}

const (
	// maxRefusals is how many are remembered; the oldest is evicted.
	maxRefusals = 64
	// evictionLogGap limits the rate of log lines once the list is full, since anyone
	// can generate new keys.
	evictionLogGap = time.Minute
)

type refusals struct {
	mu     sync.Mutex
	recent []Refusal
	logged time.Time
}

// add reports whether the refusal is worth a line in the log.
func (rs *refusals) add(r Refusal) (log bool) {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	if i := slices.IndexFunc(rs.recent, func(old Refusal) bool { return old.ID == r.ID }); i >= 0 {
		rs.recent = slices.Delete(rs.recent, i, i+1)
	} else if len(rs.recent) == maxRefusals {
		rs.recent = slices.Delete(rs.recent, 0, 1)
		log = r.At.Sub(rs.logged) > evictionLogGap
	} else {
		log = true
	}
	if log {
		rs.logged = r.At
	}
	rs.recent = append(rs.recent, r)
	return log
}

func (rs *refusals) forget(id peer.ID) {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	rs.recent = slices.DeleteFunc(rs.recent, func(r Refusal) bool { return r.ID == id })
}
