package adversary

import (
	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// invalidValues proposes values that no correct baker may vote for.
func invalidValues(m member) {
	m.replaceProposals(everyone, func(honest *wire.Proposal, v *chain.Value) *wire.Proposal {
		return m.Proposal(honest.Round, m.w.Variant(m.rival(v, honest.Round), m.spoil), nil)
	})
}

func (m member) spoil(d *chain.Draft) {
	switch choice := m.w.Rand.IntN(4); {
	case choice == 0:
		d.Author = m.onePeer().Address
	case choice == 1 && d.ParentQC != nil:
		d.ParentQC = inAnotherRound(*d.ParentQC)
	case choice == 2 && d.ParentQC != nil:
		unvoted := d.ParentQC.Ballot
		unvoted.Round += 1000
		if own, _ := m.w.Gather(unvoted); own != nil {
			d.ParentQC = own
		}
	default:
		d.Txs = chain.HashTxs([][]byte{[]byte(simnet.Poison)})
	}
}

// withAlteredParent changes a part of a value that its hash does not cover.
func withAlteredParent(o chain.Outline) *chain.Outline {
	o.ParentQC = inAnotherRound(*o.ParentQC)
	return &o
}

func inAnotherRound(qc consensus.QC) *consensus.QC {
	qc.Round--
	if qc.Round == 0 {
		qc.Round = 2
	}
	return &qc
}
