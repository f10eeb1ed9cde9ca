package chain

import (
	"math"
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

// Benched is a member that missed its turn, and so proposes last for a while.
type Benched struct {
	Address sig.Address
	Until   consensus.Time // compared with block timestamps, not with the clock
}

// Bench lists the benched members, the longest benched first. It never changes.
type Bench []Benched

func (p Protocol) benchTime(members int, firstRound time.Duration) time.Duration {
	switch {
	case p.BenchTime != AutoBench:
		return p.BenchTime
	case p.Pace == PaceClock:
		return 0
	}
	rounds := time.Duration(16 * members)
	return rounds * min(firstRound, math.MaxInt64/rounds)
}

// without returns the bench with the members for which leaves is true removed.
func (b Bench) without(leaves func(Benched) bool) Bench {
	if !slices.ContainsFunc(b, leaves) {
		return b
	}
	return slices.DeleteFunc(slices.Clone(b), leaves)
}

// with returns the bench with members added. Those that were already benched are
// placed before the new ones, and so are released first: the new ones have just
// caused a round to fail.
func (b Bench) with(members []sig.Address, until consensus.Time) Bench {
	fresh := make(map[sig.Address]bool, len(members))
	for _, address := range members {
		fresh[address] = true
	}
	var others, last Bench
	for _, entry := range b {
		if !fresh[entry.Address] {
			others = append(others, entry)
			continue
		}
		fresh[entry.Address] = false
		last = append(last, Benched{entry.Address, until})
	}
	for _, address := range slices.Backward(members) {
		if fresh[address] {
			last = append(last, Benched{address, until})
		}
	}
	return append(others, last...)
}

// within releases members, oldest first, until less than a third of c's power is
// benched.
func (b Bench) within(c *Committee) Bench {
	power := func(entry Benched) int64 {
		if member := c.Index(entry.Address); member >= 0 {
			return c.Power(member)
		}
		return 0
	}
	// A member with a third of the power cannot be benched. Remove it first, so that
	// it does not cause others to be released.
	b = b.without(func(entry Benched) bool { return 3*power(entry) >= c.Total() })
	var benched int64
	for i, entry := range slices.Backward(b) {
		benched += power(entry)
		if 3*benched >= c.Total() {
			return b[i+1:]
		}
	}
	return b
}

// benchAfter returns the bench once v is decided and has led to the state next. It
// sets the proposer order two levels later.
func (s *State) benchAfter(v *Value, next *State) Bench {
	bench := s.Benches[1].without(func(entry Benched) bool { return entry.Until <= v.Time() })
	committee := s.Committee(v.Level())
	duration := s.Genesis.Protocol.benchTime(committee.Size(), s.FirstRound())
	// No value of round 1 is dated in its ENDORSE phase, but one of round 2 may be.
	if duration > 0 && v.Time() >= next.Start.Add(s.FirstRound()/3*2) {
		order := newBaseOrder(committee, s.Genesis.ChainID, v.Level())
		var skipped []sig.Address
		for i := 0; i < committee.Size() && committee.members[order.at(i)].Address != v.Author(); i++ {
			skipped = append(skipped, committee.members[order.at(i)].Address)
		}
		bench = bench.with(skipped, v.Time().Add(duration))
	}
	// As rounds start to stretch, so does the time on the bench. It would be over in a few slow levels.
	if p := s.Genesis.Protocol; p.BenchTime == AutoBench && s.FirstRound() == p.FirstRound && next.FirstRound() > p.FirstRound {
		bench = slices.Clone(bench)
		for i := range bench {
			bench[i].Until = v.Time().Add(p.benchTime(committee.Size(), next.FirstRound()))
		}
	}
	// On a slow or resting chain live members miss turns too, and must not push a dead one off the bench.
	if s.Tempo.StretchedUntil != 0 && s.adaptsRounds() && v.ParentQC != nil {
		absent := func(entry Benched) bool { return !v.ParentQC.Voters.Has(s.Committee(s.Level).Index(entry.Address)) }
		bench = slices.Concat(bench.without(absent), bench.without(func(entry Benched) bool { return !absent(entry) }))
	}
	return bench.within(next.Committee(v.Level() + 2))
}
