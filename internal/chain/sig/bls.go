//go:build cgo

package sig

import (
	"bytes"
	"crypto/rand"
	"fmt"

	blst "github.com/supranational/blst/bindings/go"
)

// BLS is BLS12-381 with keys in G1 and signatures in G2. Its private keys and
// single signatures are CometBFT's.
var BLS Scheme = blsScheme{}

// blsSuite is the basic ciphersuite, which assumes no proof of possession.
var blsSuite = []byte("BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_NUL_")

// The size of the coefficients in a weighted sum of points. A forger must
// guess one.
const (
	weightBits = 128
	weightSize = weightBits / 8
)

type blsScheme struct{}

func (blsScheme) Name() string       { return NameBLS }
func (blsScheme) SignatureSize() int { return blsSignatureSize }

func (blsScheme) KeyFromSeed(seed [32]byte) PrivateKey { return newBLSPrivate(blst.KeyGen(seed[:])) }

func (blsScheme) ParsePrivateKey(encoded []byte) (PrivateKey, error) {
	secret := new(blst.SecretKey).Deserialize(encoded)
	if secret == nil {
		return nil, fmt.Errorf("bls private key: %w: want a scalar of %d bytes", ErrMalformed, blsPrivateKeySize)
	}
	return newBLSPrivate(secret), nil
}

// ParsePublicKey takes a compressed point, or CometBFT's uncompressed one.
func (blsScheme) ParsePublicKey(encoded []byte) (PublicKey, error) {
	key := &blsPublic{encoded: bytes.Clone(encoded)}
	var ok bool
	switch len(encoded) {
	case blsPublicKeySize:
		ok = key.point.Uncompress(encoded) != nil
	case 2 * blsPublicKeySize:
		// The comparison refuses a compressed key with padding behind it.
		ok = key.point.Deserialize(encoded) != nil && bytes.Equal(key.point.Serialize(), encoded)
	default:
		return nil, fmt.Errorf("bls public key: %w: %d bytes, want %d or %d",
			ErrMalformed, len(encoded), blsPublicKeySize, 2*blsPublicKeySize)
	}
	switch {
	case !ok:
		return nil, fmt.Errorf("bls public key: %w", ErrMalformed)
	case key.point.Equals(new(blst.P1Affine)):
		return nil, fmt.Errorf("bls public key: %w", ErrInfinity)
	case !key.point.InG1():
		return nil, fmt.Errorf("bls public key: %w", ErrSubgroup)
	}
	return key, nil
}

func parseBLSSignature(point *blst.P2Affine, encoded []byte) error {
	switch {
	case point.Uncompress(encoded) == nil:
		return ErrMalformed
	case point.Equals(new(blst.P2Affine)):
		return ErrInfinity
	case !point.InG2():
		return ErrSubgroup
	}
	return nil
}

// VerifyBatch checks a random combination of the claims, with one pairing for
// each distinct message.
func (blsScheme) VerifyBatch(claims []Claim) bool {
	if len(claims) < 2 {
		return verifyEach(claims)
	}
	weights := make([]byte, weightSize*len(claims))
	_, _ = rand.Read(weights) // never fails
	signatures := make(blst.P2Affines, len(claims))
	byMessage := map[string]*weightedKeys{}
	for i, c := range claims {
		key, ok := c.Key.(*blsPublic)
		if !ok || parseBLSSignature(&signatures[i], c.Signature) != nil {
			return false
		}
		group := byMessage[string(c.Message)]
		if group == nil {
			group = new(weightedKeys)
			byMessage[string(c.Message)] = group
		}
		group.add(&key.point, weights[i*weightSize:][:weightSize])
	}
	var hashes []blst.P2Affine
	var keys []blst.P1Affine
	for message, group := range byMessage {
		hashes = append(hashes, *blst.HashToG2([]byte(message), blsSuite).ToAffine())
		keys = append(keys, *group.sum())
	}
	signature := signatures.Mult(weights, weightBits).ToAffine()
	return blst.Fp12FinalVerify(blst.Fp12MillerLoopN(hashes, keys), blst.Fp12MillerLoop(signature, blst.P1Generator().ToAffine()))
}

// weightedKeys gathers the terms of one multi-scalar multiplication.
type weightedKeys struct {
	points  blst.P1Affines
	weights []byte
}

func (w *weightedKeys) add(point *blst.P1Affine, weight []byte) {
	w.points = append(w.points, *point)
	w.weights = append(w.weights, weight...)
}

func (w *weightedKeys) sum() *blst.P1Affine { return w.points.Mult(w.weights, weightBits).ToAffine() }

type blsPublic struct {
	encoded []byte
	point   blst.P1Affine
}

func (k *blsPublic) Bytes() []byte     { return k.encoded }
func (k *blsPublic) canonical() []byte { return k.point.Compress() }

func (k *blsPublic) Verify(message, signature []byte) bool {
	var point blst.P2Affine
	return parseBLSSignature(&point, signature) == nil && verifyPoints(k.point, message, &point)
}

// verifyPoints takes points that are known to lie in their subgroups.
func verifyPoints(key blst.P1Affine, message []byte, signature *blst.P2Affine) bool {
	return signature.Verify(false, &key, false, message, blsSuite)
}

type blsPrivate struct {
	secret *blst.SecretKey
	public *blsPublic
}

func newBLSPrivate(secret *blst.SecretKey) *blsPrivate {
	point := new(blst.P1Affine).From(secret)
	return &blsPrivate{secret: secret, public: &blsPublic{encoded: point.Compress(), point: *point}}
}

func (k *blsPrivate) Bytes() []byte     { return k.secret.Serialize() }
func (k *blsPrivate) Public() PublicKey { return k.public }

func (k *blsPrivate) Sign(message []byte) []byte {
	return new(blst.P2Affine).Sign(k.secret, message, blsSuite).Compress()
}
