package simnet

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// RoundRand is randomness that is fixed for a whole round. The same arguments give
// the same number, so a frame and its resends are treated alike.
type RoundRand uint64

// Draw returns a number below n for some party in a round.
func (r RoundRand) Draw(n int, level consensus.Level, round consensus.Round, party int) int {
	var question [32]byte
	for i, word := range [...]uint64{uint64(r), uint64(level), uint64(round), uint64(party)} {
		binary.LittleEndian.PutUint64(question[8*i:], word)
	}
	return int(xxhash.Sum64(question[:]) % uint64(n))
}
