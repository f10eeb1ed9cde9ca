// Package overlay lets a collector reach every baker over few links.
//
// The stakers stand in a ring, in the order of their addresses. Each links to
// those at distances 1 to 9, 10 to 90, 100 to 900 and so on, both ways: at most
// 54 links in a ring of a thousand. Seen from any collector, those links hold a
// tree: the parent of the staker at distance 357 is the one at 350, whose parent
// is at 300, whose parent is the collector.
package overlay

import (
	"bytes"
	"slices"

	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

const radix = 10

// Ring is a stake table sorted by address, so changes of power do not reorder it.
type Ring []sig.Address

// NewRing returns the ring of a stake table.
func NewRing(stake *chain.Committee) Ring {
	addresses := make([]sig.Address, stake.Size())
	for i, member := range stake.Members() {
		addresses[i] = member.Address
	}
	return RingOf(addresses)
}

// RingOf returns the ring of some stakers.
func RingOf(stakers []sig.Address) Ring { return slices.SortedFunc(slices.Values(stakers), compare) }

func compare(a, b sig.Address) int { return bytes.Compare(a[:], b[:]) }

// Has reports whether an address is in the ring.
func (r Ring) Has(address sig.Address) bool {
	_, ok := slices.BinarySearchFunc(r, address, compare)
	return ok
}

// Neighbours returns the stakers that one should link to: none if it is not in
// the ring.
func (r Ring) Neighbours(self sig.Address) []sig.Address {
	place, ok := slices.BinarySearchFunc(r, self, compare)
	if !ok {
		return nil
	}
	var neighbours []sig.Address
	for _, distance := range steps(len(r)) {
		neighbours = append(neighbours, r[(place+distance)%len(r)], r[(place-distance+len(r))%len(r)])
	}
	slices.SortFunc(neighbours, compare)
	return slices.Compact(neighbours)
}

// steps returns the numbers below limit that have one digit other than 0.
func steps(limit int) (distances []int) {
	for unit := 1; unit < limit; unit *= radix {
		for distance := unit; distance < min(limit, radix*unit); distance += unit {
			distances = append(distances, distance)
		}
	}
	return distances
}

// Branch is one staker's part of a collector's tree.
type Branch struct {
	ring  Ring
	place int
	// Size counts the staker and all below it, who follow it in the ring.
	Size int
}

// Branch returns a staker's branch. It fails unless both are in the ring.
func (r Ring) Branch(collector, self sig.Address) (Branch, bool) {
	root, hasRoot := slices.BinarySearchFunc(r, collector, compare)
	place, hasSelf := slices.BinarySearchFunc(r, self, compare)
	if !hasRoot || !hasSelf {
		return Branch{}, false
	}
	distance, size := (place-root+len(r))%len(r), 1
	for size < len(r) && distance%(size*radix) == 0 {
		size *= radix
	}
	return Branch{r, place, min(size, len(r)-distance)}, true
}

// At returns the branch's i-th staker; the 0th is its own.
func (b Branch) At(i int) sig.Address { return b.ring[(b.place+i)%len(b.ring)] }

// Children returns the stakers right below this one, the largest branches first.
func (b Branch) Children() []sig.Address {
	var children []sig.Address
	for _, distance := range slices.Backward(steps(b.Size)) {
		children = append(children, b.At(distance))
	}
	return children
}

// Height returns how many links lie between the staker and its lowest leaf, at most.
func (b Branch) Height() (height int) {
	for reach := 1; reach < b.Size; reach *= radix {
		height++
	}
	return height
}
