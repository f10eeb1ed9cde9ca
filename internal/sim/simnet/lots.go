package simnet

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// Lots is chance that holds for a whole round: it gives the same answer to the
// same question, so that a frame's repeats share its fate.
type Lots uint64

// Draw returns a number below n for some party in a round.
func (l Lots) Draw(n int, level consensus.Level, round consensus.Round, party int) int {
	var question [32]byte
	for i, word := range [...]uint64{uint64(l), uint64(level), uint64(round), uint64(party)} {
		binary.LittleEndian.PutUint64(question[8*i:], word)
	}
	return int(xxhash.Sum64(question[:]) % uint64(n))
}
