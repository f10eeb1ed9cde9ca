package chain

import (
	"bytes"
	"crypto/sha256"
	"math/bits"

	abci "github.com/cometbft/cometbft/abci/types"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// merkleTree computes CometBFT's Merkle root (RFC 6962) leaf by leaf, without
// allocating. It holds one subtree for each bit set in the number of leaves.
type merkleTree struct {
	leaves   uint32
	subtrees [32]consensus.Hash
}

// add appends a complete subtree of 2^height leaves. The leaves so far must be
// a multiple of that.
func (t *merkleTree) add(node consensus.Hash, height int) {
	size := uint32(1) << height
	for ; t.leaves&(1<<height) != 0; height++ {
		node = innerHash(&t.subtrees[height], &node)
	}
	t.subtrees[height] = node
	t.leaves += size
}

// addCopies appends the same leaf count times, in a logarithmic number of hashes.
func (t *merkleTree) addCopies(leaf consensus.Hash, count int) {
	for count > 0 {
		height := min(bits.TrailingZeros32(t.leaves), bits.Len(uint(count))-1)
		node := leaf
		for range height {
			node = innerHash(&node, &node)
		}
		t.add(node, height)
		count -= 1 << height
	}
}

func (t *merkleTree) root() consensus.Hash {
	if t.leaves == 0 {
		return sha256.Sum256(nil)
	}
	root := t.subtrees[bits.TrailingZeros32(t.leaves)]
	for rest := t.leaves & (t.leaves - 1); rest != 0; rest &= rest - 1 {
		root = innerHash(&t.subtrees[bits.TrailingZeros32(rest)], &root)
	}
	return root
}

func leafHash(leaf []byte) consensus.Hash {
	var buffer [160]byte
	return sha256.Sum256(append(buffer[:1], leaf...))
}

func innerHash(left, right *consensus.Hash) consensus.Hash {
	buffer := [65]byte{1}
	copy(buffer[1:], left[:])
	copy(buffer[33:], right[:])
	return sha256.Sum256(buffer[:])
}

// ResultsHash returns the hash of the parts of results that all nodes must
// agree on: the code, the data and the gas.
func ResultsHash(results []*abci.ExecTxResult) consensus.Hash {
	var tree merkleTree
	var leaf []byte
	for len(results) > 0 {
		// Most results equal the one before them.
		first, run := results[0], 1
		for run < len(results) && sameResult(first, results[run]) {
			run++
		}
		leaf = appendNumber(leaf[:0], 1, uint64(first.GetCode()))
		if len(first.GetData()) > 0 {
			leaf = protowire.AppendBytes(protowire.AppendTag(leaf, 2, protowire.BytesType), first.Data)
		}
		leaf = appendNumber(appendNumber(leaf, 5, uint64(first.GetGasWanted())), 6, uint64(first.GetGasUsed()))
		tree.addCopies(leafHash(leaf), run)
		results = results[run:]
	}
	return tree.root()
}

func sameResult(a, b *abci.ExecTxResult) bool {
	return a == b || a.GetCode() == b.GetCode() && a.GetGasWanted() == b.GetGasWanted() &&
		a.GetGasUsed() == b.GetGasUsed() && bytes.Equal(a.GetData(), b.GetData())
}

func appendNumber(dst []byte, field protowire.Number, n uint64) []byte {
	if n == 0 {
		return dst
	}
	return protowire.AppendVarint(protowire.AppendTag(dst, field, protowire.VarintType), n)
}
