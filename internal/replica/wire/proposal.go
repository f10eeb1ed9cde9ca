package wire

import (
	"bytes"
	"crypto/sha256"
	"errors"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/packed"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire/pb"
)

// Proposal is a compact proposal. It refers by short ID to the transactions that
// peers should have already, and carries the others in full.
type Proposal struct {
	Round     consensus.Round
	PQC       *consensus.QC
	Signature []byte
	Outline   *chain.Outline
	// Named holds the positions of the transactions in IDs; the rest are in Txs.
	Named consensus.Bitset
	IDs   []uint64
	Txs   [][]byte
	// Tree marks a message that is routed along the collector's tree, and so is not
	// gossiped. Votes and Certificate have it too.
	Tree bool
}

// Signed returns what the signature covers, with the outline for a value.
func (p *Proposal) Signed() *consensus.Proposal {
	return &consensus.Proposal{Round: p.Round, Value: p.Outline, PQC: p.PQC, Signature: p.Signature}
}

// Expand lays the transactions out in order, leaving a nil for each named one,
// whose ID is at the same index of ids.
func (p *Proposal) Expand() (txs chain.Txs, ids []uint64) {
	count := len(p.IDs) + len(p.Txs)
	txs, ids = chain.Txs{List: make([][]byte, count), Hashes: make([]consensus.Hash, count)}, make([]uint64, count)
	named, carried := p.IDs, p.Txs
	for i := range count {
		if p.Named.Has(i) {
			ids[i], named = named[0], named[1:]
		} else {
			txs.List[i], txs.Hashes[i], carried = carried[0], sha256.Sum256(carried[0]), carried[1:]
		}
	}
	return txs, ids
}

func (p *Proposal) frame() *pb.Frame {
	return &pb.Frame{Tree: p.Tree, Message: &pb.Frame_Proposal{Proposal: &pb.Proposal{
		Round: int32(p.Round), Pqc: chain.EncodeQC(p.PQC), Signature: p.Signature, Outline: p.Outline.EncodeOutline(),
		Named: p.Named, Ids: encodeIDs(p.IDs), Txs: packed.Join(p.Txs),
	}}}
}

func decodeProposal(m *pb.Proposal, tree bool) (*Proposal, error) {
	outline, errOutline := chain.DecodeOutline(m.Outline)
	pqc, errPQC := chain.DecodeQC(m.Pqc)
	ids, errIDs := decodeIDs(m.Ids, chain.MaxTxs)
	txs, errTxs := packed.Split(m.Txs, chain.MaxTxs-len(ids))
	if err := errors.Join(errOutline, errPQC, errIDs, errTxs); err != nil {
		return nil, err
	}
	p := &Proposal{
		Round: consensus.Round(m.Round), PQC: pqc, Signature: bytes.Clone(m.Signature), Outline: outline,
		Named: m.Named, IDs: ids, Txs: txs, Tree: tree,
	}
	if !allBelow(p.Named, len(ids)+len(txs)) || p.Named.Count() != len(ids) {
		return nil, errors.New("a proposal's bitfield does not match its transactions")
	}
	if pqc != nil && (pqc.Kind != consensus.Preendorse || pqc.Level != outline.Level() || pqc.Value != outline.Hash() || pqc.Round >= p.Round) {
		return nil, errors.New("a proposal's pQC is not for its value in an earlier round")
	}
	return p, chain.CheckPosition(int64(outline.Level()), m.Round)
}

// allBelow reports whether a bitset has no bit set, and no extra byte, beyond its
// first n positions.
func allBelow(set consensus.Bitset, n int) bool {
	return len(set) <= (n+7)/8 && (len(set) <= n/8 || set[n/8]>>(n%8) == 0)
}
