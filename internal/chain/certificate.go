package chain

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain/pb"
	"github.com/tenderbake-go/tenderbake/internal/sig"
)

// maxLevel leaves room to count past any level that a peer can name.
const maxLevel = math.MaxInt64 / 2

// ErrBadSignature is the cause of every failed signature check.
var ErrBadSignature = errors.New("bad signature")

// CheckPosition refuses a level or a round that no chain can reach.
func CheckPosition(level int64, round int32) error {
	if level < 1 || level > maxLevel || round < 1 || round == math.MaxInt32 {
		return fmt.Errorf("level %d, round %d is out of range", level, round)
	}
	return nil
}

// ParseHash checks the length of a decoded hash.
func ParseHash(encoded []byte) (consensus.Hash, error) {
	if len(encoded) != len(consensus.Hash{}) {
		return consensus.Hash{}, fmt.Errorf("a hash has %d bytes", len(encoded))
	}
	return consensus.Hash(encoded), nil
}

// ParseBallot checks the decoded fields of a ballot.
func ParseBallot(kind uint32, level int64, round int32, value []byte) (consensus.Ballot, error) {
	if kind != uint32(consensus.Preendorse) && kind != uint32(consensus.Endorse) {
		return consensus.Ballot{}, fmt.Errorf("unknown kind of vote %d", kind)
	}
	if err := CheckPosition(level, round); err != nil {
		return consensus.Ballot{}, err
	}
	hash, err := ParseHash(value)
	return consensus.Ballot{Kind: consensus.Kind(kind), Level: consensus.Level(level), Round: consensus.Round(round), Value: hash}, err
}

// EncodeQC encodes a certificate; nil takes no bytes.
func EncodeQC(qc *consensus.QC) []byte {
	if qc == nil {
		return nil
	}
	return Encode(&pb.Certificate{
		Kind: uint32(qc.Kind), Level: int64(qc.Level), Round: int32(qc.Round), Value: qc.Value[:],
		Voters: qc.Voters, Signature: qc.Signature,
	})
}

// DecodeQC is the inverse of EncodeQC. It does not verify the certificate. The
// result has its own memory, as it often outlives a much larger frame.
func DecodeQC(encoded []byte) (*consensus.QC, error) {
	if len(encoded) == 0 {
		return nil, nil
	}
	var m pb.Certificate
	if err := m.UnmarshalVTUnsafe(encoded); err != nil {
		return nil, err
	}
	ballot, err := ParseBallot(m.Kind, m.Level, m.Round, m.Value)
	if err != nil {
		return nil, err
	}
	return &consensus.QC{Ballot: ballot, Voters: bytes.Clone(m.Voters), Signature: bytes.Clone(m.Signature)}, nil
}

// Encode marshals a generated message, which cannot fail.
func Encode(message interface{ MarshalVT() ([]byte, error) }) []byte {
	encoded, err := message.MarshalVT()
	if err != nil {
		panic(err)
	}
	return encoded
}

// SameQC reports whether two certificates are equal in every byte.
func SameQC(a, b *consensus.QC) bool {
	return a == b || a != nil && b != nil && a.Ballot == b.Ballot &&
		bytes.Equal(a.Voters, b.Voters) && bytes.Equal(a.Signature, b.Signature)
}

// Aggregates reports whether a certificate has one signature for all voters.
func (c *Committee) Aggregates() bool { return c.aggregator() != nil }

// Certify joins verified votes for one ballot, in member order.
func (c *Committee) Certify(votes []*consensus.Vote) *consensus.QC {
	qc, err := c.Extend(&consensus.QC{Ballot: votes[0].Ballot}, votes)
	if err != nil {
		panic(fmt.Sprintf("a verified vote is malformed: %v", err))
	}
	return qc
}

// Extend returns qc with further votes for its ballot, from distinct members
// that it lacks. It verifies nothing, and fails only on a malformed signature.
func (c *Committee) Extend(qc *consensus.QC, votes []*consensus.Vote) (*consensus.QC, error) {
	extended := &consensus.QC{Ballot: qc.Ballot, Voters: consensus.NewBitset(c.Size())}
	copy(extended.Voters, qc.Voters)
	shares := make([]sig.Share, len(votes))
	for i, v := range votes {
		extended.Voters.Add(v.Voter)
		shares[i] = sig.Share{Signer: v.Voter, Signature: v.Signature}
	}
	if c.Aggregates() {
		var err error
		extended.Signature, err = c.aggregator().Aggregate(qc.Signature, shares)
		return extended, err
	}
	shares = append(shares, c.Shares(qc)...)
	slices.SortFunc(shares, func(a, b sig.Share) int { return a.Signer - b.Signer })
	extended.Signature = make([]byte, 0, len(shares)*c.scheme.SignatureSize())
	for _, share := range shares {
		extended.Signature = append(extended.Signature, share.Signature...)
	}
	return extended, nil
}

// Shares returns the voters' own signatures in a well-formed certificate, or
// none if they are aggregated.
func (c *Committee) Shares(qc *consensus.QC) []sig.Share {
	if qc == nil || c.Aggregates() {
		return nil
	}
	size := c.scheme.SignatureSize()
	shares := make([]sig.Share, 0, len(qc.Signature)/size)
	for voter := range qc.Voters.All() {
		shares = append(shares, sig.Share{Signer: voter, Signature: qc.Signature[len(shares)*size:][:size]})
	}
	return shares
}

// PowerOf returns the power of a set of members.
func (c *Committee) PowerOf(members consensus.Bitset) (power int64) {
	for member := range members.All() {
		power += c.members[member].Power
	}
	return power
}

// checkShape is all of the check of a certificate but its signatures.
func (c *Committee) checkShape(qc *consensus.QC) error {
	n := c.Size()
	if len(qc.Voters) != (n+7)/8 || n%8 != 0 && qc.Voters[n/8]>>(n%8) != 0 {
		return fmt.Errorf("a bitfield of %d bytes does not fit a committee of %d", len(qc.Voters), n)
	}
	size := c.scheme.SignatureSize()
	if !c.Aggregates() {
		size *= qc.Voters.Count()
	}
	if len(qc.Signature) != size {
		return fmt.Errorf("a certificate has %d bytes of signature instead of %d", len(qc.Signature), size)
	}
	if power := c.PowerOf(qc.Voters); power < c.Quorum() {
		return fmt.Errorf("a certificate has power %d, short of the quorum of %d", power, c.Quorum())
	}
	return nil
}

// commitHash returns the LastCommitHash of a value whose parent has the
// well-formed eQC qc, from this committee.
func (c *Committee) commitHash(qc *consensus.QC) consensus.Hash {
	if qc != nil && c.Aggregates() {
		return sha256.Sum256(EncodeQC(qc))
	}
	return consensus.Hash(c.CometCommit(qc).Hash())
}
