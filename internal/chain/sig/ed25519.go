package sig

import (
	"bytes"
	"crypto/subtle"
	"fmt"
	"sync"

	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
)

// Ed25519 is CometBFT's default scheme. It uses the same keys, and accepts exactly
// the same signatures.
var Ed25519 Scheme = edScheme{}

// Under ZIP-215 a signature is valid in a batch exactly when it is valid alone.
var zip215 = &ed25519.Options{Verify: ed25519.VerifyOptionsZIP_215}

// minEdBatch is the least number of signatures that verify faster together
// than one by one. BenchmarkEd25519Crossover measures it.
const minEdBatch = 3

type edScheme struct{}

func (edScheme) Name() string                         { return NameEd25519 }
func (edScheme) SignatureSize() int                   { return ed25519.SignatureSize }
func (edScheme) NewAggregator([]PublicKey) Aggregator { return nil }

func (edScheme) KeyFromSeed(seed [32]byte) PrivateKey {
	key := ed25519.NewKeyFromSeed(seed[:])
	return &edPrivate{key: key, public: newEdPublic(key[ed25519.SeedSize:])}
}

// ParsePrivateKey takes the seed followed by the public key.
func (s edScheme) ParsePrivateKey(encoded []byte) (PrivateKey, error) {
	if len(encoded) != ed25519.PrivateKeySize {
		return nil, fmt.Errorf("ed25519 private key: %w: %d bytes, want %d", ErrMalformed, len(encoded), ed25519.PrivateKeySize)
	}
	// Signing under a wrong public half would reveal the secret.
	key := s.KeyFromSeed([32]byte(encoded))
	if subtle.ConstantTimeCompare(key.Bytes(), encoded) != 1 {
		return nil, fmt.Errorf("ed25519 private key: %w: its public half does not match its seed", ErrMalformed)
	}
	return key, nil
}

// ParsePublicKey takes any 32 bytes, as CometBFT does: applications pass on the
// keys of their users unchecked, and a bad one must not halt the chain. A key
// that is not on the curve verifies nothing.
func (edScheme) ParsePublicKey(encoded []byte) (PublicKey, error) {
	if len(encoded) != ed25519.PublicKeySize {
		return nil, fmt.Errorf("ed25519 public key: %w: %d bytes, want %d", ErrMalformed, len(encoded), ed25519.PublicKeySize)
	}
	return newEdPublic(encoded), nil
}

func (edScheme) VerifyBatch(claims []Claim) bool {
	if len(claims) < minEdBatch {
		return verifyEach(claims)
	}
	return verifyEdBatch(claims)
}

func verifyEdBatch(claims []Claim) bool {
	batch := ed25519.NewBatchVerifierWithCapacity(len(claims))
	for _, c := range claims {
		key, ok := c.Key.(*edPublic)
		if !ok || key.expanded() == nil {
			return false
		}
		batch.AddExpandedWithOptions(key.expanded(), c.Message, c.Signature, zip215)
	}
	return batch.VerifyBatchOnly(nil)
}

type edPublic struct {
	encoded []byte
	// expanded is nil if the key is not on the curve. It is built on first use, since
	// most keys that are read from disk never verify anything.
	expanded func() *ed25519.ExpandedPublicKey
}

func newEdPublic(encoded []byte) *edPublic {
	encoded = bytes.Clone(encoded)
	return &edPublic{encoded: encoded, expanded: sync.OnceValue(func() *ed25519.ExpandedPublicKey {
		key, err := ed25519.NewExpandedPublicKey(encoded)
		if err != nil {
			return nil
		}
		return key
	})}
}

func (k *edPublic) Bytes() []byte { return k.encoded }

func (k *edPublic) Verify(message, signature []byte) bool {
	key := k.expanded()
	return key != nil && ed25519.VerifyExpandedWithOptions(key, message, signature, zip215)
}

type edPrivate struct {
	key    ed25519.PrivateKey
	public *edPublic
}

func (k *edPrivate) Bytes() []byte              { return bytes.Clone(k.key) }
func (k *edPrivate) Public() PublicKey          { return k.public }
func (k *edPrivate) Sign(message []byte) []byte { return ed25519.Sign(k.key, message) }
