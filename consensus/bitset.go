package consensus

import (
	"iter"
	"math/bits"
)

// Bitset is a set of members: member i is bit i%8 of byte i/8.
type Bitset []byte

// NewBitset returns an empty set for a committee of n members.
func NewBitset(n int) Bitset { return make(Bitset, (n+7)/8) }

// Add puts a member in the set, which must have been made large enough.
func (s Bitset) Add(member int) { s[member/8] |= 1 << (member % 8) }

// Has reports whether a member is in the set. An observer, whose index is -1,
// never is.
func (s Bitset) Has(member int) bool {
	return member >= 0 && member/8 < len(s) && s[member/8]&(1<<(member%8)) != 0
}

// Count returns the number of members in the set.
func (s Bitset) Count() (n int) {
	for _, b := range s {
		n += bits.OnesCount8(b)
	}
	return n
}

// All yields the members in ascending order.
func (s Bitset) All() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, b := range s {
			for ; b != 0; b &= b - 1 {
				if !yield(8*i + bits.TrailingZeros8(b)) {
					return
				}
			}
		}
	}
}
