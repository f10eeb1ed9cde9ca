package p2p

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/internal/net/p2p/pb"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

const (
	// configuredBan is short, because the operator asked for that peer even if it
	// misbehaves.
	configuredBan = time.Second
	// maxBans bounds the table of bans. When it is full, the ban that ends first is
	// evicted.
	maxBans = 1024
	// crossingWindow is how much older than a connection a link may be for the
	// two to count as simultaneous dials.
	crossingWindow = time.Second
)

var (
	errDropped  = errors.New("it broke the protocol")
	errReplaced = errors.New("a newer connection took its place")
)

// Drop implements [peer.Network].
func (h *Host) Drop(id peer.ID, reason error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	ban := h.cfg.Limits.strangerBan
	if h.configured(id) {
		ban = configuredBan
	}
	h.bans[id] = time.Now().Add(ban)
	if len(h.bans) > maxBans {
		first := id
		for other, end := range h.bans {
			if first == id || (other != id && end.Before(h.bans[first])) {
				first = other
			}
		}
		delete(h.bans, first)
	}
	if l := h.links[id]; l != nil {
		l.close(fmt.Errorf("%w: %w", errDropped, reason))
	}
}

// configured reports whether the operator named a peer. The caller holds h.mu.
func (h *Host) configured(id peer.ID) bool {
	return slices.Contains(h.targets, id) || slices.Contains(h.cfg.Private, id)
}

// trust records who answered at the i-th configured address, which had no ID.
func (h *Host) trust(i int, id peer.ID) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.targets[i] = id
	if l := h.links[id]; l != nil && !l.Configured {
		l.close(errReplaced) // it was set up with a stranger's limits
	}
}

// judge decides whether a link is accepted, or why not. The caller holds h.mu.
func (h *Host) judge(l *link) pb.Verdict_Answer {
	if time.Now().Before(h.bans[l.ID]) {
		return pb.Verdict_BANNED
	}
	// Only one end decides between duplicate links, so the two ends never keep
	// different ones. A peer that restarted, or dials long after, knows that the old
	// link is dead.
	old := h.links[l.ID]
	if old != nil && old.closed() {
		old = nil
	}
	if old != nil && h.arbitrates(l.ID) && old.incarnation == l.incarnation && l.Since.Sub(old.Since) < crossingWindow {
		return pb.Verdict_DUPLICATE
	}
	if !l.Outbound && !h.configured(l.ID) && h.crowded(l.ip, old) {
		return pb.Verdict_FULL
	}
	return pb.Verdict_WELCOME
}

// crowded reports whether one more stranger from ip would be too many.
func (h *Host) crowded(ip netip.Addr, replaced *link) bool {
	var all, neighbours int
	for l := range h.open {
		if l == replaced || l.Outbound || l.Configured {
			continue
		}
		all++
		if !ip.IsLoopback() && siteOf(l.ip) == siteOf(ip) {
			neighbours++
		}
	}
	return all >= h.cfg.Limits.Inbound || neighbours >= h.cfg.Limits.PerIP
}

// preview returns what admit would answer now.
func (h *Host) preview(l *link) pb.Verdict_Answer {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return h.judge(l)
}

// admit makes l the link to its peer, if judge accepts it. The caller must then run
// l.
func (h *Host) admit(l *link) pb.Verdict_Answer {
	h.mu.Lock()
	defer h.mu.Unlock()
	if answer := h.judge(l); answer != pb.Verdict_WELCOME {
		return answer
	}
	l.Configured = h.configured(l.ID)
	l.prepare()
	if old := h.links[l.ID]; old != nil {
		old.close(errReplaced)
		l.previous = old.done
	}
	h.links[l.ID] = l
	h.open[l] = struct{}{}
	return pb.Verdict_WELCOME
}

// release frees the connection slot of a link that has ended.
func (h *Host) release(l *link) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.open, l)
	if h.links[l.ID] == l {
		delete(h.links, l.ID)
	}
	close(l.done)
}
