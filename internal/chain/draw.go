package chain

import (
	"crypto/sha256"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// dice gives every node the same numbers. It takes only the raw stream from
// ChaCha8, which has a specification; the library's ranges have none.
type dice struct{ stream *rand.ChaCha8 }

func newDice(purpose string, seed []byte, level consensus.Level) dice {
	key := binary.BigEndian.AppendUint64([]byte(purpose), uint64(level))
	return dice{rand.NewChaCha8(sha256.Sum256(append(key, seed...)))}
}

// below returns a number from 0 to n-1, each as likely as the others.
func (d dice) below(n int64) int64 {
	for {
		if x := d.stream.Uint64(); x/uint64(n) < math.MaxUint64/uint64(n) {
			return int64(x % uint64(n))
		}
	}
}

// owner returns the member who holds a unit of power, counting from 0.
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
	d := newDice("seats", seed[:], level)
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

// baseOrder is a level's permutation of the members, weighted by power. It is
// drawn only as far as it is read, which is one member in most levels.
type baseOrder struct {
	committee *Committee
	dice      dice
	drawn     []int
	ascending []int // the same members, sorted
	left      int64 // the power not yet drawn
}

func newBaseOrder(c *Committee, chainID string, level consensus.Level) *baseOrder {
	return &baseOrder{committee: c, dice: newDice("order", []byte(chainID), level), left: c.Total()}
}

func (o *baseOrder) at(position int) int {
	for c := o.committee; len(o.drawn) <= position; {
		unit, skipped := o.dice.below(o.left), 0
		for _, member := range o.ascending {
			if c.ends[member]-c.Power(member) > unit {
				break
			}
			unit += c.Power(member)
			skipped++
		}
		member := c.owner(unit)
		o.drawn, o.ascending = append(o.drawn, member), slices.Insert(o.ascending, skipped, member)
		o.left -= c.Power(member)
	}
	return o.drawn[position]
}

// Roster is the committee of one level with its order of proposers. It is not
// safe for concurrent use.
type Roster struct {
	*Committee
	base    *baseOrder
	benched map[int]bool
	// front and back split the part of the base order read so far.
	front, back []int
}

// NewRoster returns the roster of a level.
func NewRoster(c *Committee, chainID string, level consensus.Level, bench Bench) *Roster {
	r := &Roster{Committee: c, base: newBaseOrder(c, chainID, level)}
	for _, b := range bench {
		if member := c.Index(b.Address); member >= 0 {
			if r.benched == nil {
				r.benched = map[int]bool{}
			}
			r.benched[member] = true
		}
	}
	return r
}

// Proposer returns the member who proposes in a round. Rounds go round the
// base order, in which the benched members have been moved to the back.
func (r *Roster) Proposer(round consensus.Round) int {
	position := int(round-1) % r.Size()
	for len(r.front) <= position && len(r.front)+len(r.back) < r.Size() {
		if member := r.base.at(len(r.front) + len(r.back)); r.benched[member] {
			r.back = append(r.back, member)
		} else {
			r.front = append(r.front, member)
		}
	}
	if position < len(r.front) {
		return r.front[position]
	}
	return r.back[position-len(r.front)]
}
