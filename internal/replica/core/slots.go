package core

import (
	"slices"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/base/invariant"
	"github.com/tenderbake-go/tenderbake/internal/chain"
)

// maxSlots is how many rounds the state machine keeps messages of: this one, the
// next, and the first of the next level.
const maxSlots = 3

// Slot is a round whose messages the state machine keeps.
type Slot struct {
	Level consensus.Level
	Round consensus.Round
	Roster
	closed bool
}

// RoundProposer returns the member who proposes in the slot's round.
func (s *Slot) RoundProposer() chain.Member { return s.Members()[s.Proposer(s.Round)] }

// WePropose reports whether we are that member.
func (s *Slot) WePropose() bool { return s.Proposer(s.Round) == s.Self }

// OpenSlot returns the slot of a round, which it adds to Slots on first use. It
// returns nil if the state machine does not keep that round.
func (c *Core) OpenSlot(level consensus.Level, round consensus.Round) *Slot {
	if !c.Tenderbake.Keeps(level, round) {
		return nil
	}
	if s := c.FindSlot(level, round); s != nil {
		return s
	}
	c.CloseSlots()
	s := &Slot{Level: level, Round: round, Roster: c.Roster(level)}
	c.slots = append(c.slots, s)
	invariant.Assert(len(c.slots) <= maxSlots, "messages of at most three rounds are kept")
	return s
}

// FindSlot returns one of Slots, or nil.
func (c *Core) FindSlot(level consensus.Level, round consensus.Round) *Slot {
	for _, s := range c.slots {
		if s.Level == level && s.Round == round {
			return s
		}
	}
	return nil
}

// Slots returns the open slots, in the order in which they were opened. The slice
// never changes, so a caller may feed the state machine while going through it.
func (c *Core) Slots() []*Slot { return c.slots }

// CloseSlots closes those that the state machine has left behind.
func (c *Core) CloseSlots() {
	past := func(s *Slot) bool { return !c.Tenderbake.Keeps(s.Level, s.Round) }
	if !slices.ContainsFunc(c.slots, past) {
		return
	}
	for _, s := range c.slots {
		s.closed = past(s)
	}
	c.slots = slices.DeleteFunc(slices.Clone(c.slots), past)
}

// PerSlot holds one part's state for each slot. Its zero value is ready for use.
type PerSlot[T any] struct{ entries []slotEntry[T] }

type slotEntry[T any] struct {
	slot  *Slot
	state *T
}

// Of returns a slot's state, which starts as the zero value.
func (p *PerSlot[T]) Of(s *Slot) *T {
	for _, e := range p.entries {
		if e.slot == s {
			return e.state
		}
	}
	state := new(T)
	p.entries = append(p.entries, slotEntry[T]{s, state})
	return state
}

// Prune frees the state of closed slots. Call it between steps, when no part is
// still working on one.
func (p *PerSlot[T]) Prune() {
	p.entries = slices.DeleteFunc(p.entries, func(e slotEntry[T]) bool { return e.slot.closed })
}
