package replica

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/replica/replicatest"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

// BenchmarkLevel is a baker's steps through one level with real signatures, when
// each peer's vote comes alone. It leaves out the transport, and the disk is memory.
func BenchmarkLevel(b *testing.B) {
	for _, bakers := range []int{4, 16} {
		b.Run(fmt.Sprint(bakers, "bakers"), func(b *testing.B) {
			s := replicatest.ScriptOf(chaintest.New(bakers))
			frames := [][][]byte{framesOf(s, 0), framesOf(s, 1)}
			b.ReportAllocs()
			for b.Loop() {
				b.StopTimer()
				r := newRig(b, s)
				r.stepThrough(frames[0]) // the first level has no parent to verify
				b.StartTimer()
				r.stepThrough(frames[1])
				require.Equal(b, consensus.Level(3), r.Position().Level)
			}
		})
	}
}

// framesOf returns what a baker gets in the i-th level.
func framesOf(s *replicatest.Script, i int) [][]byte {
	frames := [][]byte{wire.Encode(s.Proposals[i])}
	for _, vote := range slices.Concat(s.Votes(consensus.Preendorse, i).List, s.Votes(consensus.Endorse, i).List) {
		frames = append(frames, wire.Encode(&wire.Votes{List: []*consensus.Vote{vote}}))
	}
	return frames
}

func (r *rig) stepThrough(frames [][]byte) {
	for _, frame := range frames {
		r.Receive(honest, frame)
		require.NoError(r.t, r.gets(honest))
	}
}
