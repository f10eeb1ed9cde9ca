package proposals

import (
	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/mempool"
	"github.com/tenderbake-go/tenderbake/internal/replica/core"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

// maxCarriedBytes is the size up to which a proposal simply carries its
// transactions, and so cannot arrive before them.
const maxCarriedBytes = 1024

// Compact returns a proposal as it is sent. Transactions that are in our mempool
// have been spread by it, and are only named. The rest, such as those that the
// application added, are carried whole.
func Compact(proposal *consensus.Proposal, pool *mempool.Pool) *wire.Proposal {
	value := core.ValueOf(proposal.Value)
	m := &wire.Proposal{Round: proposal.Round, PQC: proposal.PQC, Signature: proposal.Signature, Outline: &value.Outline}
	if value.Txs.Bytes() <= maxCarriedBytes {
		m.Txs = value.Txs.List
		return m
	}
	count := len(value.Txs.List)
	ids, pooled, hashes := make([]uint64, count), make([][]byte, count), make([]consensus.Hash, count)
	for i, hash := range value.Txs.Hashes {
		ids[i] = mempool.ShortID(hash)
	}
	pool.Lookup(ids, pooled, hashes)
	m.Named, m.IDs = consensus.NewBitset(count), ids[:0]
	for i, tx := range value.Txs.List {
		if hashes[i] == value.Txs.Hashes[i] {
			m.Named.Add(i)
			m.IDs = append(m.IDs, ids[i])
		} else {
			m.Txs = append(m.Txs, tx)
		}
	}
	return m
}
