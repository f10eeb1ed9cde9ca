package chain

import (
	"crypto/sha256"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// seededRand is a random number generator that gives every node the same numbers. It
// uses only ChaCha8's raw output, which has a specification; the standard library's
// functions for ranges have none.
type seededRand struct{ stream *rand.ChaCha8 }

func newSeededRand(purpose string, seed []byte, level consensus.Level) seededRand {
	key := binary.BigEndian.AppendUint64([]byte(purpose), uint64(level))
	return seededRand{rand.NewChaCha8(sha256.Sum256(append(key, seed...)))}
}

// below returns a number from 0 to n-1, each as likely as the others.
func (d seededRand) below(n int64) int64 {
	for {
		if x := d.stream.Uint64(); x/uint64(n) < math.MaxUint64/uint64(n) {
			return int64(x % uint64(n))
		}
	}
}

// owner returns the member who holds the given unit of voting power, with the units
// of all members numbered from 0.
func (c *Committee) owner(unit int64) int {
	member, _ := slices.BinarySearch(c.ends, unit+1)
	return member
}

// DrawSeats returns the committee of a level: seats drawn from the stake table
// c, each member's power being the number that it won. With no seats to draw,
// it is the table itself.
func (c *Committee) DrawSeats(seats int, seed consensus.Hash, level consensus.Level) (*Committee, error) {
	if seats == 0 {
		return c, nil
	}
	d := newSeededRand("seats", seed[:], level)
	var members []Member
	places := map[int]int{}
	for range seats {
		winner := c.owner(d.below(c.Total()))
		if _, seated := places[winner]; !seated {
			places[winner] = len(members)
			members = append(members, Member{Key: c.members[winner].Key, Address: c.members[winner].Address})
		}
		members[places[winner]].Power++
	}
	return NewCommittee(c.scheme, members)
}
