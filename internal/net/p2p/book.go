package p2p

import (
	"time"

	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

const (
	// maxBook is the size of the address book. When it is full, an address from the
	// peer that supplied the most is evicted, so false addresses only displace others
	// from the same peer.
	maxBook = 1024
	// maxFailures is how many dials in a row may fail before an address is forgotten.
	maxFailures = 3
)

// entry is an address that a peer told us of.
type entry struct {
	record
	source   peer.ID
	within   scope // the scope of the peer that supplied it
	failures int
	retryAt  time.Time
}

// book is keyed by the whole address, so a false one cannot hide the true one.
type book map[Address]*entry

func (b book) add(e *entry) {
	if b[e.Address] != nil {
		return
	}
	if len(b) >= maxBook {
		counts := map[peer.ID]int{}
		var victim *entry
		for _, old := range b {
			counts[old.source]++
			if victim == nil || counts[old.source] > counts[victim.source] {
				victim = old
			}
		}
		delete(b, victim.Address)
	}
	b[e.Address] = e
}
