//go:build cgo

package sig

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	blst "github.com/supranational/blst/bindings/go"
)

// weightDomain is the domain separation tag of the hashes that give weights.
const weightDomain = "tenderbake bls weights v1"

// directSums is how many aggregates a committee checks before it builds its
// table of weighted keys. The table costs about as much as that many direct
// sums, so a committee that lasts one level is better off without it.
const directSums = 6

// blsAggregator is the multi-signature of Boneh, Drijvers and Neven: each key
// and its signature count with a weight that is a hash of the whole list of
// keys. A key chosen to cancel the others changes the weights, and so cancels
// nothing. No proof of possession is needed.
type blsAggregator struct {
	keys    []PublicKey
	weights func() []byte // weightSize bytes for each member
	table   func() *keyTable
	sums    atomic.Int64
}

// NewAggregator takes keys of this scheme. It computes nothing until it is used.
func (blsScheme) NewAggregator(keys []PublicKey) Aggregator {
	a := &blsAggregator{keys: slices.Clone(keys)}
	a.weights = sync.OnceValue(a.hashWeights)
	a.table = sync.OnceValue(a.buildTable)
	return a
}

func (a *blsAggregator) hashWeights() []byte {
	list := sha256.New()
	list.Write([]byte(weightDomain))
	for i := range a.keys {
		list.Write(a.point(i).Compress())
	}
	input := append(list.Sum(nil), 0, 0, 0, 0)
	weights := make([]byte, 0, weightSize*len(a.keys))
	for i := range a.keys {
		binary.BigEndian.PutUint32(input[sha256.Size:], uint32(i))
		digest := sha256.Sum256(input)
		weights = append(weights, digest[:weightSize]...)
	}
	return weights
}

func (a *blsAggregator) point(member int) *blst.P1Affine { return &a.keys[member].(*blsPublic).point }

func (a *blsAggregator) weight(member int) []byte {
	return a.weights()[member*weightSize:][:weightSize]
}

func (a *blsAggregator) Aggregate(aggregate []byte, shares []Share) ([]byte, error) {
	if err := checkShares(aggregate, shares, len(a.keys)); err != nil {
		return nil, err
	}
	var sum blst.P2
	if aggregate != nil {
		var earlier blst.P2Affine
		if err := parseBLSSignature(&earlier, aggregate); err != nil {
			return nil, fmt.Errorf("aggregate signature: %w", err)
		}
		sum.FromAffine(&earlier)
	}
	points := make(blst.P2Affines, len(shares))
	weights := make([]byte, 0, weightSize*len(shares))
	for i, share := range shares {
		if err := parseBLSSignature(&points[i], share.Signature); err != nil {
			return nil, fmt.Errorf("signature of member %d: %w", share.Signer, err)
		}
		weights = append(weights, a.weight(share.Signer)...)
	}
	if len(shares) > 0 {
		sum.AddAssign(points.Mult(weights, weightBits))
	}
	return sum.Compress(), nil
}

func (a *blsAggregator) Verify(signers, message, aggregate []byte) error {
	if err := checkSigners(signers, len(a.keys)); err != nil {
		return err
	}
	var signature blst.P2Affine
	if err := parseBLSSignature(&signature, aggregate); err != nil {
		return fmt.Errorf("aggregate signature: %w", err)
	}
	if !verifyPoints(*a.jointKey(signers), message, &signature) {
		return ErrWrongSignature
	}
	return nil
}

// jointKey is the weighted sum of the signers' keys.
func (a *blsAggregator) jointKey(signers []byte) *blst.P1Affine {
	if a.sums.Add(1) > directSums {
		return a.table().sum(signers)
	}
	var terms weightedKeys
	for i, b := range signers {
		for member := range membersIn(i, b) {
			terms.add(a.point(member), a.weight(member))
		}
	}
	return terms.sum()
}

func (a *blsAggregator) buildTable() *keyTable {
	weighted := make(blst.P1s, len(a.keys))
	for i := range weighted {
		weighted[i].FromAffine(a.point(i))
		weighted[i].MultAssign(a.weight(i), weightBits)
	}
	return &keyTable{weighted: weighted.ToAffine(), lastSigners: make([]byte, (len(a.keys)+7)/8)}
}

// keyTable sums weighted keys. It starts from its last sum, so the cost is one
// addition for each member who joined or left the set of signers.
type keyTable struct {
	weighted blst.P1Affines

	mu          sync.Mutex
	lastSigners []byte
	lastSum     blst.P1
}

func (t *keyTable) sum(signers []byte) *blst.P1Affine {
	t.mu.Lock()
	defer t.mu.Unlock()
	var came, went blst.P1Affines
	for i, last := range t.lastSigners {
		for member := range membersIn(i, signers[i]&^last) {
			came = append(came, t.weighted[member])
		}
		for member := range membersIn(i, last&^signers[i]) {
			went = append(went, t.weighted[member])
		}
	}
	sum := t.lastSum // cgo wants memory that holds no Go pointer
	if len(came) > 0 {
		sum.AddAssign(came.Add())
	}
	if len(went) > 0 {
		sum.SubAssign(went.Add())
	}
	t.lastSum = sum
	copy(t.lastSigners, signers)
	return sum.ToAffine()
}
