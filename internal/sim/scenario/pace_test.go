package scenario

// This file holds the commands about slow applications and the chain's pace.

import (
	"slices"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/sim/adversary"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

func (s *script) costs(w *words) {
	nodes := s.indexes(w.next())
	costs := simnet.Costs{
		Prepare: s.duration(w.option("prepare", "0s")), Process: s.duration(w.option("process", "0s")),
		Finalize: s.duration(w.option("finalize", "0s")), Commit: s.duration(w.option("commit", "0s")),
		ProcessPerTx: s.duration(w.option("process-per-tx", "0s")),
	}
	for _, i := range nodes {
		s.settings().Nodes[i].Costs = costs
	}
}

func (s *script) pace(w *words) {
	policy := &s.settings().Policy
	policy.CommitDelay, policy.CommitWait = s.duration(w.option("commit-delay", "0s")), s.duration(w.option("commit-wait", "0s"))
	policy.MinBlockInterval, policy.IdleInterval = s.duration(w.option("min", "0s")), s.duration(w.option("idle", "0s"))
	s.config.StretchFrom = consensus.Level(s.number(w.option("stretch-from", "0")))
}

func (s *script) behave(w *words) {
	nodes, name := s.nodes(w.next()), w.next()
	i := slices.IndexFunc(adversary.All, func(b adversary.Behaviour) bool { return b.Name == name })
	if i < 0 {
		s.Fatalf("there is no behaviour %s", name)
	}
	for _, n := range nodes {
		adversary.All[i].Start(s.w, n)
	}
}

// present checks that some nodes are in the parent's eQC of each of the last levels.
func (s *script) present(w *words) {
	nodes, count := s.nodes(w.next()), consensus.Level(s.number(w.next()))
	for level := s.w.Top() - count + 1; level <= s.w.Top(); level++ {
		for _, n := range nodes {
			if !s.w.Level(level).Value.ParentQC.Voters.Has(n.Member(level - 1)) {
				s.Fatalf("%s is absent from the certificate in level %d", s.names[n.Index], level)
			}
		}
	}
}

// rejoins waits until a node's endorsement is in a new block again.
func (s *script) rejoins(w *words) {
	n, limit, from := s.nodes(w.next())[0], s.duration(w.option("within", "")), s.w.Top()+2
	if !s.w.RunUntil(func() bool {
		top := s.w.Top()
		return top >= from && s.w.Level(top).Value.ParentQC.Voters.Has(n.Member(top-1))
	}, limit) {
		s.checkClaims()
		s.Fatalf("%s is at level %d, and the chain at %d", s.names[n.Index], n.Decided(), s.w.Top())
	}
}

// rest lets time pass, in which no level may be decided.
func (s *script) rest(w *words) {
	top := s.world().Top()
	s.w.RunFor(s.duration(w.next()))
	if s.w.Top() != top {
		s.Fatalf("%d levels were decided", s.w.Top()-top)
	}
}
