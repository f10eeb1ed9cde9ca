//go:build system

package running

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestFloodedBakerDropsOffendersAndGoesOnInBoundedMemory(t *testing.T) {
	f := newFlood(t, "--first-round", "5s") // so that a busy machine costs no round
	start := f.nodes[0].Level()
	f.run(len(f.offences()))
	levels, round := f.outcome(start)
	peak := memory(t, f.nodes[0], residentPeak)
	t.Logf("%d MB sent, a peak of %d MB, %d levels", f.bytes.Load()/megabyte, peak/megabyte, levels)
	require.Less(t, peak, int64(memoryCeiling))
	require.Greater(t, levels, int64(1))
	require.LessOrEqual(t, round, int32(2))
}
