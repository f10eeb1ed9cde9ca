//go:build cgo

package sig

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	blst "github.com/supranational/blst/bindings/go"
	"golang.org/x/sync/errgroup"
)

func TestRogueKeyForgesAPlainSumButNotAWeightedOne(t *testing.T) {
	honest := newCommittee(BLS, 3).keys
	attacker := keyOf(BLS, 99)
	signature := attacker.Sign(vote)

	// The attacker registers its key less those of the honest members.
	var rogue blst.P1
	rogue.AddAssign(pointOf(attacker.Public()))
	for _, key := range honest {
		rogue.SubAssign(pointOf(key))
	}
	keys := append(slices.Clone(honest), publicOf(t, &rogue))

	var plain blst.P1
	for _, key := range keys {
		plain.AddAssign(pointOf(key))
	}
	require.True(t, publicOf(t, &plain).Verify(vote, signature), "the attack must work on a plain sum")

	// It may also weight its signature as any member's, or as all of theirs.
	a := BLS.NewAggregator(keys)
	shares := []Share{{0, signature}, {1, signature}, {2, signature}, {3, signature}}
	forgeries := [][]byte{signature}
	for _, some := range append(slices.Collect(slices.Chunk(shares, 1)), shares) {
		forgery, err := a.Aggregate(nil, some)
		require.NoError(t, err)
		forgeries = append(forgeries, forgery)
	}
	for _, forgery := range forgeries {
		require.ErrorIs(t, a.Verify([]byte{15}, vote, forgery), ErrWrongSignature)
	}
}

func TestRogueKeyCannotAdaptToTheWeights(t *testing.T) {
	c := newCommittee(BLS, 4)
	before := BLS.NewAggregator(c.keys).(*blsAggregator)
	attacker := keyOf(BLS, 99)

	// The attacker solves for the last key, given the weights as they stand.
	var rogue blst.P1
	rogue.AddAssign(pointOf(attacker.Public())).SubAssign(before.jointKey([]byte{7}))
	rogue.MultAssign(new(blst.Scalar).FromLEndian(append(slices.Clone(before.weight(3)), make([]byte, 16)...)).Inverse())
	keys := append(c.keys[:3:3], publicOf(t, &rogue))

	stale := BLS.NewAggregator(keys).(*blsAggregator)
	stale.weights = before.weights
	require.NoError(t, stale.Verify([]byte{15}, vote, attacker.Sign(vote)), "the attack must work on fixed weights")
	require.ErrorIs(t, BLS.NewAggregator(keys).Verify([]byte{15}, vote, attacker.Sign(vote)), ErrWrongSignature)
}

func pointOf(key PublicKey) *blst.P1Affine { return &key.(*blsPublic).point }

func publicOf(t *testing.T, point *blst.P1) PublicKey {
	key, err := BLS.ParsePublicKey(point.Compress())
	require.NoError(t, err)
	return key
}

// offSubgroup finds a compressed point of the curve by trying small x. Almost
// all such points lie outside the subgroup.
func offSubgroup(size int, onCurve func([]byte) bool) []byte {
	encoded := make([]byte, size)
	encoded[0] = 0x80
	for !onCurve(encoded) {
		encoded[size-1]++
	}
	return encoded
}

func TestBLSNamesBadKeys(t *testing.T) {
	outside := offSubgroup(48, func(b []byte) bool { return new(blst.P1Affine).Uncompress(b) != nil })
	for _, c := range []struct {
		encoded []byte
		want    error
	}{
		{new(blst.P1Affine).Compress(), ErrInfinity},
		{new(blst.P1Affine).Serialize(), ErrInfinity},
		{outside, ErrSubgroup},
		{new(blst.P1Affine).Uncompress(outside).Serialize(), ErrSubgroup},
		{make([]byte, 48), ErrMalformed},
		{slices.Concat(keyOf(BLS, 0).Public().Bytes(), make([]byte, 48)), ErrMalformed},
	} {
		_, err := BLS.ParsePublicKey(c.encoded)
		require.ErrorIs(t, err, c.want, "%x", c.encoded)
	}
	_, err := BLS.ParsePrivateKey(make([]byte, 32))
	require.ErrorIs(t, err, ErrMalformed)
}

func TestBLSNamesBadSignatures(t *testing.T) {
	c := newCommittee(BLS, 2)
	a := BLS.NewAggregator(c.keys)
	for want, signature := range map[error][]byte{
		ErrInfinity: new(blst.P2Affine).Compress(),
		ErrSubgroup: offSubgroup(96, func(b []byte) bool { return new(blst.P2Affine).Uncompress(b) != nil }),
	} {
		require.ErrorIs(t, a.Verify([]byte{3}, vote, signature), want)
		_, err := a.Aggregate(nil, []Share{c.shares[0], {1, signature}})
		require.ErrorIs(t, err, want)
		require.ErrorContains(t, err, "member 1")
		_, err = a.Aggregate(signature, c.shares)
		require.ErrorIs(t, err, want)
		require.False(t, c.keys[0].Verify(vote, signature))
		require.False(t, BLS.VerifyBatch([]Claim{c.claims[0], {c.keys[1], vote, signature}}))
	}
}

func TestBLSKeyHasOneIdentityInBothEncodings(t *testing.T) {
	short := keyOf(BLS, 0).Public()
	encoded := pointOf(short).Serialize()
	long, err := BLS.ParsePublicKey(encoded)
	require.NoError(t, err)
	require.Equal(t, encoded, long.Bytes())
	require.Equal(t, Identity(short), Identity(long))
	require.True(t, long.Verify(vote, keyOf(BLS, 0).Sign(vote)))
}

// Chains store aggregates, so the ciphersuite and the weights may never change.
func TestBLSAggregateIsPinned(t *testing.T) {
	c := newCommittee(BLS, 4)
	aggregate, err := BLS.NewAggregator(c.keys).Aggregate(nil, c.shares[1:])
	require.NoError(t, err)
	require.Equal(t, "77e2088eae074436fb5226d8c53b1cad5136deb178c98e5e1d6d7b633e23f07f", fmt.Sprintf("%x", sha256.Sum256(aggregate)))
}

func TestBLSAggregatorIsSafeForConcurrentUse(t *testing.T) {
	const n = 4 * directSums
	c := newCommittee(BLS, n)
	a := BLS.NewAggregator(c.keys)
	var group errgroup.Group
	for i := range n {
		group.Go(func() error {
			aggregate, err := a.Aggregate(nil, c.shares[i:])
			if err != nil {
				return err
			}
			return a.Verify(bitfield(n, c.shares[i:]), vote, aggregate)
		})
	}
	require.NoError(t, group.Wait())
}
