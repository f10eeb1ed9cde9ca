package cli

import (
	"bytes"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/sim"
)

func TestSimViolationNamesTheClaimTheSeedAndTheReplay(t *testing.T) {
	var flags simFlags
	var out bytes.Buffer
	cmd := flags.command()
	cmd.SetOut(&out)
	require.NoError(t, cmd.ParseFlags([]string{"--seeds", "500", "--bakers", "7", "--bandwidth", "8Mbit", "--json"}))
	result := sim.Result{Seeds: 42, Violations: 1, Failures: []sim.Failure{{Seed: 42, Claim: "Agreement", At: time.Second, Detail: "a fork"}}}
	require.EqualError(t, flags.report(cmd, result, time.Second),
		"Agreement fails in seed 42 at 1s: a fork. Replay it with: tenderbake sim --seed 42 --bakers=7 --bandwidth=8Mbit")
	require.Contains(t, out.String(), `"violations": 1`)
	require.EqualValues(t, 1_000_000, flags.bandwidth.bytes)
}
