package sig

import "errors"

// The reasons for which a key, a signature or a set of signers is refused.
var (
	ErrMalformed      = errors.New("not a valid encoding")
	ErrInfinity       = errors.New("the point at infinity")
	ErrSubgroup       = errors.New("a point outside the prime-order subgroup")
	ErrBitfieldLength = errors.New("the bitfield's length does not fit the committee")
	ErrUnknownSigner  = errors.New("a signer is not in the committee")
	ErrNoSigners      = errors.New("nobody signed")
	ErrWrongSignature = errors.New("the signature does not match its signers and message")
)

// ErrNoBLS is returned for the BLS scheme by a build that lacks it.
var ErrNoBLS = errors.New("BLS keys need cgo, and this program was built without it: rebuild with CGO_ENABLED=1 and a C compiler")
