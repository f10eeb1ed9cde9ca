//go:build system

package running

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

func TestFloodedBakerDropsOffendersAndGoesOnInBoundedMemory(t *testing.T) {
	f := newFlood(t, "--first-round", "5s") // so that a busy machine costs no round
	start := f.nodes[0].Level()
	// One flood can be over within the round that its member fails to propose.
	cluster.WaitFor(t, "two levels under the flood", func() bool {
		f.run(len(f.offences()))
		return f.nodes[0].Level() >= start+2
	})
	levels, round := f.outcome(start)
	peak := memory(t, f.nodes[0], residentPeak)
	t.Logf("%d MB sent, a peak of %d MB, %d levels", f.bytes.Load()/megabyte, peak/megabyte, levels)
	require.Less(t, peak, int64(memoryCeiling))
	require.Greater(t, levels, int64(1))
	require.LessOrEqual(t, round, int32(2))
}

func TestGoroutinesAndFilesDoNotGrowWithTheChain(t *testing.T) {
	t.Parallel()
	life := newLife(t)
	early, late := life.grow(300), life.grow(3000)
	for i := range early {
		require.InDelta(t, early[i].goroutines, late[i].goroutines, 20)
		require.InDelta(t, early[i].files, late[i].files, 20)
		require.Less(t, late[i].heap-early[i].heap, int64(4*megabyte))
		life.restart(life.Nodes[i])
	}
}
