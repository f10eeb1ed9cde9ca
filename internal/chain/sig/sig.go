// Package sig holds the signature schemes that a committee can use.
package sig

import (
	"crypto/sha256"
	"fmt"
)

// The names of the schemes, as genesis files and flags spell them.
const (
	NameEd25519 = "ed25519"
	NameBLS     = "bls"
)

// Address names a key: the first 20 bytes of its SHA-256, as in CometBFT.
type Address [20]byte

// AddressOf returns the address of an encoded public key.
func AddressOf(key []byte) Address {
	sum := sha256.Sum256(key)
	return Address(sum[:len(Address{})])
}

func (a Address) String() string { return fmt.Sprintf("%X", a[:]) }

// PublicKey is a key that its scheme has checked and made ready for use.
type PublicKey interface {
	Bytes() []byte
	Verify(message, signature []byte) bool
}

// PrivateKey signs. The same message always gets the same signature.
type PrivateKey interface {
	Bytes() []byte
	Public() PublicKey
	Sign(message []byte) []byte
}

// Claim is a signature to verify, with its key and its message.
type Claim struct {
	Key       PublicKey
	Message   []byte
	Signature []byte
}

func verifyEach(claims []Claim) bool {
	for _, c := range claims {
		if !c.Key.Verify(c.Message, c.Signature) {
			return false
		}
	}
	return true
}

// Scheme is a kind of key. Its methods are safe for concurrent use.
type Scheme interface {
	Name() string
	SignatureSize() int
	// KeyFromSeed derives a private key from secret random bytes.
	KeyFromSeed(seed [32]byte) PrivateKey
	ParsePrivateKey(encoded []byte) (PrivateKey, error)
	ParsePublicKey(encoded []byte) (PublicKey, error)
	// VerifyBatch reports whether every claim holds.
	VerifyBatch(claims []Claim) bool
	// NewAggregator prepares a committee's keys for aggregate signatures. It
	// returns nil if the scheme has none.
	NewAggregator(keys []PublicKey) Aggregator
}

// Share is the signature of the committee member at index Signer.
type Share struct {
	Signer    int
	Signature []byte
}

// Aggregator joins and checks the signatures of one committee on one message.
// No choice of keys lets some members sign for others.
type Aggregator interface {
	// Aggregate adds shares to an earlier aggregate, or to none if that is
	// nil. It does not verify them, and fails only on a malformed signature.
	Aggregate(aggregate []byte, shares []Share) ([]byte, error)
	// Verify checks an aggregate of the members whose bits are set in signers:
	// member i is bit i%8 of byte i/8.
	Verify(signers, message, aggregate []byte) error
}
