package core

import (
	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica/peers"
)

// Deliveries records what each peer has had in the current phase, so that nothing
// is sent twice in one. It starts again with each phase: the protocol's repeats
// must get through, in case the first copy was lost.
type Deliveries[Subject comparable] struct {
	core  *Core
	phase Position
	done  map[delivery[Subject]]struct{}
}

type delivery[Subject comparable] struct {
	to      consensus.Peer
	subject Subject
}

// NewDeliveries returns an empty record.
func NewDeliveries[Subject comparable](c *Core) *Deliveries[Subject] {
	return &Deliveries[Subject]{core: c}
}

// Has reports whether a peer has had something in this phase.
func (d *Deliveries[Subject]) Has(p *peers.Peer, subject Subject) bool {
	_, done := d.done[delivery[Subject]{p.Handle, subject}]
	return done && d.phase == d.core.Position()
}

// Record notes that a peer has had something.
func (d *Deliveries[Subject]) Record(p *peers.Peer, subject Subject) {
	if position := d.core.Position(); position != d.phase {
		d.phase, d.done = position, map[delivery[Subject]]struct{}{}
	}
	d.done[delivery[Subject]{p.Handle, subject}] = struct{}{}
}
