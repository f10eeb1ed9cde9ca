package chain

import (
	"slices"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// baseOrder is a level's random permutation of the members, weighted by power. It is
// computed lazily, since most levels need only its first member.
type baseOrder struct {
	committee *Committee
	rand      seededRand
	drawn     []int
	ascending []int // the same members, sorted
	left      int64 // the power not yet drawn
}

func newBaseOrder(c *Committee, chainID string, level consensus.Level) *baseOrder {
	return &baseOrder{committee: c, rand: newSeededRand("order", []byte(chainID), level), left: c.Total()}
}

func (o *baseOrder) at(position int) int {
	for c := o.committee; len(o.drawn) <= position; {
		unit, skipped := o.rand.below(o.left), 0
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

// healingRounds spaces the rounds that ignore the bench. The bench is in no header,
// so nodes that once had different schedules can have different benches, and then may
// agree on no other round's proposer.
const healingRounds = 11

// Roster is the committee of one level with its order of proposers. It is not
// safe for concurrent use.
type Roster struct {
	*Committee
	base    *baseOrder
	benched map[int]bool
	// front and back hold the members of the base order read so far: those that are
	// not benched, and those that are.
	front, back []int
	// healing has every healingRounds-th round ignore the bench.
	healing bool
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

// Proposer returns the member who proposes in a round. Rounds cycle through the base
// order, in which the benched members have been moved to the back.
func (r *Roster) Proposer(round consensus.Round) int {
	position := int(round-1) % r.Size()
	if r.healing && round%healingRounds == 0 {
		return r.base.at(position)
	}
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
