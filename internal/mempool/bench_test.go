package mempool

import (
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

const benchBlock, benchTxBytes = 250, 256

// sink is a network that takes every frame.
type sink struct{}

func (sink) Send(peer.ID, peer.Lane, []byte) bool { return true }
func (sink) Drop(peer.ID, error)                  {}

// benchmarkLife times a transaction's whole stay, in a mesh of four and with the
// cache full. arrive brings in the block that it is given.
func benchmarkLife(b *testing.B, arrive func(p *Pool, first uint64, txs [][]byte)) {
	p := New(DefaultConfig(), acceptAll, sink{}, 0, func() {})
	for i := range 3 {
		p.Connected(nodeID(i))
		p.SetLinks(nodeID(i), []uint64{nodeID(0).Short(), nodeID(1).Short(), nodeID(2).Short()})
	}
	txs, ids := numbered(0, benchBlock, benchTxBytes), make([]uint64, benchBlock)
	found := make([][]byte, benchBlock)
	var level consensus.Level
	block := func() {
		first := uint64(level) * benchBlock
		for i, tx := range txs {
			binary.BigEndian.PutUint64(tx, first+uint64(i))
		}
		arrive(p, first, txs)
		_, hashes := p.Reap(-1, -1, -1)
		for i, hash := range hashes {
			ids[i], found[i] = ShortID(hash), nil
		}
		require.Len(b, hashes, benchBlock)
		require.Zero(b, p.Lookup(ids, found, hashes))
		level++
		require.NoError(b, p.Commit(level, hashes, nil, nothing))
	}
	for range p.cfg.CacheTxs / benchBlock {
		block()
	}
	b.ReportAllocs()
	for b.Loop() {
		block()
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*benchBlock), "ns/tx")
}

func BenchmarkFromClientToCommit(b *testing.B) {
	receipts := make([]Receipt, benchBlock)
	benchmarkLife(b, func(p *Pool, _ uint64, txs [][]byte) { p.Submit(ctx, txs, receipts) })
}

// This includes the sender's encoding.
func BenchmarkFromPeerToCommit(b *testing.B) {
	var packed []byte
	benchmarkLife(b, func(p *Pool, first uint64, txs [][]byte) {
		packed = packed[:0]
		for _, tx := range txs {
			packed = appendTx(packed, &entry{tx: tx}, false)
		}
		p.Receive(ctx, nodeID(0), encodeBatch(stretch{0, first, first + benchBlock, p.level}, packed))
	})
}

func BenchmarkNew(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		lonePool(DefaultConfig(), acceptAll)
	}
}
