package adversary

import (
	"slices"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// forger sends certificates that fall short of a quorum, name members who have not
// voted, or hold the votes of another round or kind.
func forger(m member) {
	m.onEvent(simnet.Signed, func(e simnet.Event) {
		if e.Frame == simnet.Proposal || !m.oneIn(len(m.w.Nodes)) {
			return
		}
		b := consensus.Ballot{Kind: voteKinds[m.w.Rand.IntN(2)], Level: e.Level, Round: e.Round, Value: e.Value}
		qc, quorum := m.w.Gather(b)
		switch {
		case qc == nil:
			return
		case quorum && qc.Kind == consensus.Preendorse:
			qc.Kind = consensus.Endorse
		case quorum:
			qc = inAnotherRound(*qc)
		case m.oneIn(2):
			qc.Voters = slices.Clone(qc.Voters)
			for _, n := range m.w.Nodes {
				if member := n.Member(b.Level); member >= 0 {
					qc.Voters.Add(member)
				}
			}
		}
		m.Send(&wire.Certificate{QC: qc}, m.somePeers()...)
	})
}
