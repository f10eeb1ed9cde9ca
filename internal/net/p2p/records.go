package p2p

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/tenderbake-go/tenderbake/internal/net/p2p/pb"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

// maxRecords is how many peers one message may name, or ask for.
const maxRecords = 64

// record is a peer that can be dialled.
type record struct {
	Address
	baker [20]byte
}

// bakerSet holds the bakers that a node wants links to.
type bakerSet map[[20]byte]bool

// The ranks of a link, according to the baker that its peer claims to be.
const (
	rankObserver = iota
	rankBaker
	rankWanted
)

func (wanted bakerSet) rank(baker [20]byte) int {
	switch {
	case baker == [20]byte{}:
		return rankObserver
	case wanted[baker]:
		return rankWanted
	}
	return rankBaker
}

func shuffle[T any](items []T) {
	rand.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
}

// bestFirst orders by rank, and at random within one, so that nodes spread out.
func bestFirst[T any](items []T, rank func(T) int) {
	shuffle(items)
	slices.SortStableFunc(items, func(a, b T) int { return cmp.Compare(rank(b), rank(a)) })
}

// recordsFor lists our other peers for one peer. Only live links are listed: passing
// on addresses that we were merely told of would keep dead and false ones
// circulating.
func (h *Host) recordsFor(asker *link, wanted bakerSet) []byte {
	links := slices.DeleteFunc(h.liveLinks(), func(l *link) bool {
		return l.ID == asker.ID || l.Listen == "" || slices.Contains(h.cfg.Private, l.ID) || !scopeOf(asker.ip).covers(l.Listen)
	})
	bestFirst(links, func(l *link) int { return wanted.rank(l.Hello.Baker) })
	var packed []byte
	for _, l := range links[:min(len(links), maxRecords)] {
		packed = appendRecord(packed, record{Address{l.ID, l.Listen}, l.Hello.Baker})
	}
	return packed
}

func appendRecord(packed []byte, r record) []byte {
	return protowire.AppendBytes(packed, encode(&pb.Record{Address: r.String(), Baker: r.baker[:]}))
}

func decodeRecords(packed []byte) ([]record, error) {
	var records []record
	for len(packed) > 0 {
		if len(records) == maxRecords {
			return nil, fmt.Errorf("%w: it names more than %d peers", errMalformed, maxRecords)
		}
		body, n := protowire.ConsumeBytes(packed)
		var m pb.Record
		if n < 0 || m.UnmarshalVTUnsafe(body) != nil {
			return nil, fmt.Errorf("%w: a peer's record is damaged", errMalformed)
		}
		address, err := parseAddress(m.Address)
		if err != nil || address.ID == (peer.ID{}) {
			return nil, fmt.Errorf("%w: a peer's address is not id@host:port", errMalformed)
		}
		records = append(records, record{address, bakerOf(m.Baker)})
		packed = packed[n:]
	}
	return records, nil
}
