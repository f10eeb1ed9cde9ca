package sig

import (
	"fmt"
	"iter"
	"math/bits"
	"slices"
)

// checkSigners refuses a bitfield that is not a set of some of n members.
func checkSigners(signers []byte, n int) error {
	if want := (n + 7) / 8; len(signers) != want {
		return fmt.Errorf("%w: %d bytes, want %d", ErrBitfieldLength, len(signers), want)
	}
	if n%8 != 0 && signers[n/8]>>(n%8) != 0 {
		return fmt.Errorf("%w: a bit is set beyond its %d members", ErrUnknownSigner, n)
	}
	if !slices.ContainsFunc(signers, func(b byte) bool { return b != 0 }) {
		return ErrNoSigners
	}
	return nil
}

// checkShares rejects an empty list of shares, and a signer who is not one of the n
// members.
func checkShares(aggregate []byte, shares []Share, n int) error {
	if aggregate == nil && len(shares) == 0 {
		return ErrNoSigners
	}
	for _, s := range shares {
		if s.Signer < 0 || s.Signer >= n {
			return fmt.Errorf("%w: index %d of %d members", ErrUnknownSigner, s.Signer, n)
		}
	}
	return nil
}

// membersIn yields the members whose bits are set in byte i of a bitfield.
func membersIn(i int, b byte) iter.Seq[int] {
	return func(yield func(int) bool) {
		for rest := b; rest != 0; rest &= rest - 1 {
			if !yield(8*i + bits.TrailingZeros8(rest)) {
				return
			}
		}
	}
}
