package executor

import (
	"bytes"
	"crypto/sha256"
	"hash/crc32"
	"slices"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
)

// rehash returns list with its hashes, computing only those that known lacks.
func rehash(known chain.Txs, list [][]byte) chain.Txs {
	same := 0
	for same < min(len(list), len(known.List)) && bytes.Equal(list[same], known.List[same]) {
		same++
	}
	if same == len(list) {
		return chain.Txs{List: known.List[:same:same], Hashes: known.Hashes[:same:same]}
	}
	// Two transactions with one checksum cost only a hash.
	places := make(map[uint32]int, len(known.List)-same)
	for i := same; i < len(known.List); i++ {
		places[crc32.ChecksumIEEE(known.List[i])] = i
	}
	txs := chain.Txs{List: slices.Clone(list), Hashes: make([]consensus.Hash, len(list))}
	copy(txs.Hashes, known.Hashes[:same])
	for i := same; i < len(list); i++ {
		if place, ok := places[crc32.ChecksumIEEE(list[i])]; ok && bytes.Equal(list[i], known.List[place]) {
			txs.Hashes[i] = known.Hashes[place]
		} else {
			txs.Hashes[i] = sha256.Sum256(list[i])
		}
	}
	return txs
}
