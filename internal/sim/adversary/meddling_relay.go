package adversary

import (
	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
)

// meddler sends altered copies of correct proposals so that they arrive first. It
// changes what no signature covers: the parent's eQC, the transactions, or the
// route.
func meddler(m member) {
	m.w.Intercept(func(p *simnet.Packet) {
		honest, ok := p.Message.(*wire.Proposal)
		if !ok || p.From.Faulty || !m.favours(p) {
			return
		}
		altered := *honest
		switch choice := m.w.Rand.IntN(5); {
		case choice == 0 && honest.Outline.ParentQC != nil:
			altered.Outline = withAlteredParent(*honest.Outline)
		case choice == 1:
			altered.Named, altered.IDs, altered.Txs = consensus.Bitset{1}, []uint64{m.w.Rand.Uint64()}, nil
		case choice == 2:
			altered.Named, altered.IDs, altered.Txs = nil, nil, [][]byte{[]byte("slipped in")}
		case choice == 3:
			altered.PQC = nil
		default:
			altered.Tree = !honest.Tree
		}
		m.Send(&altered, p.To)
	})
}
