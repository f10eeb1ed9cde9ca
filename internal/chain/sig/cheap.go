package sig

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha512"
	"encoding/binary"
	"fmt"

	"github.com/cespare/xxhash/v2"
	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
)

// The sizes of BLS encodings, which Cheap needs even without cgo.
const (
	blsPrivateKeySize = 32
	blsPublicKeySize  = 48
	blsSignatureSize  = 96
)

// Cheap returns a stand-in for the named scheme, for simulations only. It has
// the same name and sizes, but whoever knows secret can sign for anyone.
//
// A signature is the product of two keyed hashes, of the key and of the
// message. Sums of such products aggregate as BLS signatures do. Each is sealed
// with AES, so that code outside the scheme can neither alter nor combine them.
//
// Cheap panics on a name that is not NameEd25519 or NameBLS.
func Cheap(name string, secret [32]byte) Scheme {
	s := &cheapScheme{name: name}
	switch name {
	case NameEd25519:
		s.privateSize, s.publicSize, s.signatureSize = ed25519.PrivateKeySize, ed25519.PublicKeySize, ed25519.SignatureSize
	case NameBLS:
		s.privateSize, s.publicSize, s.signatureSize = blsPrivateKeySize, blsPublicKeySize, blsSignatureSize
	default:
		panic("sig: no cheap stand-in for " + name)
	}
	material := sha512.Sum512(secret[:])
	s.hashSeed = binary.LittleEndian.Uint64(material[aes.BlockSize:])
	s.cipher, _ = aes.NewCipher(material[:aes.BlockSize]) // fails only on a wrong size
	return s
}

type cheapScheme struct {
	name                                   string
	privateSize, publicSize, signatureSize int
	hashSeed                               uint64
	cipher                                 cipher.Block
}

func (s *cheapScheme) Name() string                    { return s.name }
func (s *cheapScheme) SignatureSize() int              { return s.signatureSize }
func (s *cheapScheme) VerifyBatch(claims []Claim) bool { return verifyEach(claims) }

func (s *cheapScheme) KeyFromSeed(seed [32]byte) PrivateKey {
	digest := sha512.Sum512(seed[:])
	public := s.newPublic(digest[:s.publicSize])
	return &cheapPrivate{encoded: append(seed[:], public.encoded...)[:s.privateSize], public: public}
}

func (s *cheapScheme) ParsePrivateKey(encoded []byte) (PrivateKey, error) {
	if len(encoded) == s.privateSize {
		if key := s.KeyFromSeed([32]byte(encoded)); bytes.Equal(key.Bytes(), encoded) {
			return key, nil
		}
	}
	return nil, fmt.Errorf("%s private key: %w", s.name, ErrMalformed)
}

func (s *cheapScheme) ParsePublicKey(encoded []byte) (PublicKey, error) {
	if len(encoded) != s.publicSize {
		return nil, fmt.Errorf("%s public key: %w: %d bytes, want %d", s.name, ErrMalformed, len(encoded), s.publicSize)
	}
	return s.newPublic(encoded), nil
}

func (s *cheapScheme) newPublic(encoded []byte) *cheapPublic {
	return &cheapPublic{scheme: s, encoded: bytes.Clone(encoded), factor: s.hash(encoded)}
}

// hash is odd, so that multiplying by it modulo 2^64 loses nothing.
func (s *cheapScheme) hash(data []byte) uint64 {
	var d xxhash.Digest
	d.ResetWithSeed(s.hashSeed)
	_, _ = d.Write(data)
	return d.Sum64() | 1
}

// seal pads a number with zeros to a signature's size and encrypts its first block.
func (s *cheapScheme) seal(number uint64) []byte {
	signature := make([]byte, s.signatureSize)
	binary.LittleEndian.PutUint64(signature, number)
	s.cipher.Encrypt(signature, signature)
	return signature
}

func (s *cheapScheme) open(signature []byte) (number uint64, ok bool) {
	var zeros [blsSignatureSize]byte
	if len(signature) != s.signatureSize || !bytes.Equal(signature[aes.BlockSize:], zeros[aes.BlockSize:len(signature)]) {
		return 0, false
	}
	var block [aes.BlockSize]byte
	s.cipher.Decrypt(block[:], signature)
	return binary.LittleEndian.Uint64(block[:]), binary.LittleEndian.Uint64(block[8:]) == 0
}

type cheapPublic struct {
	scheme  *cheapScheme
	encoded []byte
	factor  uint64
}

func (k *cheapPublic) Bytes() []byte { return k.encoded }

func (k *cheapPublic) Verify(message, signature []byte) bool {
	number, ok := k.scheme.open(signature)
	return ok && number == k.factor*k.scheme.hash(message)
}

type cheapPrivate struct {
	encoded []byte
	public  *cheapPublic
}

func (k *cheapPrivate) Bytes() []byte     { return bytes.Clone(k.encoded) }
func (k *cheapPrivate) Public() PublicKey { return k.public }

func (k *cheapPrivate) Sign(message []byte) []byte {
	s := k.public.scheme
	return s.seal(k.public.factor * s.hash(message))
}

// NewAggregator weights its members as BLS does. So, as with BLS, a single signature
// is not a valid aggregate, and an aggregate is valid for one list of keys only.
func (s *cheapScheme) NewAggregator(keys []PublicKey) Aggregator {
	if s.name != NameBLS {
		return nil
	}
	a := &cheapAggregator{scheme: s, weights: make([]uint64, len(keys)), weighted: make([]uint64, len(keys))}
	list := make([]byte, 0, 8*len(keys))
	for i, key := range keys {
		a.weighted[i] = s.hash(key.Bytes())
		list = binary.LittleEndian.AppendUint64(list, a.weighted[i])
	}
	var input [16]byte
	binary.LittleEndian.PutUint64(input[:], s.hash(list))
	for i := range keys {
		binary.LittleEndian.PutUint64(input[8:], uint64(i))
		a.weights[i] = s.hash(input[:])
		a.weighted[i] *= a.weights[i]
	}
	return a
}

type cheapAggregator struct {
	scheme   *cheapScheme
	weights  []uint64
	weighted []uint64 // each key's factor times its weight
}

func (a *cheapAggregator) Aggregate(aggregate []byte, shares []Share) ([]byte, error) {
	if err := checkShares(aggregate, shares, len(a.weights)); err != nil {
		return nil, err
	}
	sum, ok := a.scheme.open(aggregate)
	if !ok && aggregate != nil {
		return nil, fmt.Errorf("aggregate signature: %w", ErrMalformed)
	}
	for _, share := range shares {
		number, ok := a.scheme.open(share.Signature)
		if !ok {
			return nil, fmt.Errorf("signature of member %d: %w", share.Signer, ErrMalformed)
		}
		sum += a.weights[share.Signer] * number
	}
	return a.scheme.seal(sum), nil
}

func (a *cheapAggregator) Verify(signers, message, aggregate []byte) error {
	if err := checkSigners(signers, len(a.weights)); err != nil {
		return err
	}
	number, ok := a.scheme.open(aggregate)
	if !ok {
		return fmt.Errorf("aggregate signature: %w", ErrMalformed)
	}
	var sum uint64
	for i, b := range signers {
		for member := range membersIn(i, b) {
			sum += a.weighted[member]
		}
	}
	if number != sum*a.scheme.hash(message) {
		return ErrWrongSignature
	}
	return nil
}
