package adversary

import (
	"slices"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// liar reports false positions and false links, and answers pulls with nothing, or
// with chains and values that are truncated or altered.
func liar(m member) {
	m.onSend(func(p *simnet.Packet) {
		switch honest := p.Message.(type) {
		case *wire.Status:
			p.Replace(m.falseStatus(*honest))
		case *wire.Chain:
			p.Drop = m.oneIn(4)
			if len(honest.Values) > 0 {
				p.Replace(m.falseChain(*honest))
			}
		case *wire.Value:
			p.Replace(&wire.Value{Encoded: m.falseValue(honest.Encoded)})
		}
	})
}

func (m member) falseStatus(s wire.Status) *wire.Status {
	dice := m.w.Rand
	switch dice.IntN(6) {
	case 0:
		s.Level += 1 << dice.IntN(40)
	case 1:
		s.Level, s.Rejoin = max(1, s.Level-1), true
	case 2:
		s.Round, s.HeadRound, s.EndorsableRound = s.Round+1000, s.HeadRound+1000, s.Round+999
	case 3:
		s.Links, s.Clock = []uint64{dice.Uint64()}, 0
	}
	return &s
}

func (m member) falseChain(c wire.Chain) *wire.Chain {
	c.Values = slices.Clone(c.Values)
	last := len(c.Values) - 1
	switch i := m.w.Rand.IntN(len(c.Values)); m.w.Rand.IntN(5) {
	case 0:
		c.Values[i] = m.falseValue(c.Values[i])
	case 1:
		c.Values = slices.Delete(c.Values, i, i+1)
		if last == 0 {
			c.QC = nil
		}
	case 2:
		c.QC = inAnotherRound(*c.QC)
	case 3: // a fork that only the faulty have signed
		executed := m.w.Level(c.QC.Level)
		if executed == nil { // nodes serve a block while they are still executing it
			break
		}
		fork := m.rival(executed.Value, c.QC.Round)
		if qc, _ := m.w.Gather(consensus.Ballot{Kind: consensus.Endorse, Level: c.QC.Level, Round: c.QC.Round, Value: fork.Hash()}); qc != nil {
			c.Values[last], c.QC = fork.Encode(), qc
		}
	}
	return &c
}

// falseValue keeps a value's hash, and changes its parent eQC or its transactions.
func (m member) falseValue(encoded []byte) []byte {
	v, err := chain.DecodeValue(encoded)
	switch {
	case err != nil: // another behaviour has already altered it
		return encoded
	case v.ParentQC != nil && !m.oneIn(3):
		v.Outline = *withAlteredParent(v.Outline)
	default:
		v.Txs = chain.HashTxs([][]byte{[]byte("slipped in")})
	}
	return v.Encode()
}
