//go:build planted

package scenario

import (
	"flag"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/sim"
)

var seeds = flag.Int("seeds", 100, "how many seeds TestSweep runs")

// TestSweep is here so that dev/plant-bugs has only one program to link.
func TestSweep(t *testing.T) {
	result, err := sim.Sweep(t.Context(), sim.Options{Seed: 1}, *seeds, nil)
	require.NoError(t, err)
	for _, f := range result.Failures {
		t.Errorf("caught: %s, seed %d\n%s", f.Claim, f.Seed, f.Detail)
	}
}
