package main

import (
	"fmt"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

var paces = []string{chain.PaceFast, chain.PaceClock}

// mode is how votes travel, and what signs them.
type mode struct{ votes, keys string }

var modes = []mode{
	{chain.VotesBroadcast, sig.NameEd25519}, {chain.VotesBroadcast, sig.NameBLS},
	{chain.VotesCollector, sig.NameEd25519}, {chain.VotesCollector, sig.NameBLS},
}

func (m mode) String() string { return m.votes + ", " + m.keys }

func (m mode) collects() bool { return m.votes == chain.VotesCollector }

func (m mode) config(bakers int) simnet.Config {
	c := simnet.Defaults(bakers)
	c.Protocol.Votes, c.Protocol.Keys = m.votes, m.keys
	if m.collects() {
		c.Topology = simnet.Overlay
	}
	return c
}

func (s scale) simulates(m mode, bakers int) bool { return m.collects() || bakers <= s.largestMesh }

// runUntil fails if a claim does, so that no figure comes from a broken run.
func runUntil(w *simnet.World, done func() bool) error {
	const patience = 24 * time.Hour
	switch {
	case w.RunUntil(done, patience):
		return nil
	case w.Violation != nil:
		return fmt.Errorf("%d nodes, seed %d: %w", len(w.Nodes), w.Config.Seed, w.Violation)
	}
	return fmt.Errorf("%d nodes, seed %d: the run did not end within %v", len(w.Nodes), w.Config.Seed, patience)
}

func runToLevel(w *simnet.World, level consensus.Level) error {
	return runUntil(w, func() bool { return w.Reached(level) })
}
