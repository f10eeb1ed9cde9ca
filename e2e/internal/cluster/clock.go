package cluster

import (
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// skewable is the build flag that gives the program the clock of testdata/clock.go.
const skewable = "-overlay=e2e/internal/cluster/testdata/overlay.json"

// MainSkewable is Main for a program that follows a Clock.
func MainSkewable(m *testing.M) { buildAndTest(m, skewable) }

// A Clock is the path of a file that says how wrong a skewable program's time is.
type Clock string

// Env returns the NAME=VALUE that makes such a program follow the clock.
func (c Clock) Env() string { return "SKEW_FILE=" + string(c) }

// Skew sets the clock ahead of the machine's, or behind it if by is negative.
func (c Clock) Skew(t testing.TB, by time.Duration) {
	t.Helper()
	require.NoError(t, os.WriteFile(string(c), strconv.AppendInt(nil, int64(by), 10), 0o600))
}

// OwnClock builds a skewable program for this node alone, which runs from its next start.
func (n *Node) OwnClock() Clock {
	n.t.Helper()
	clock := Clock(n.Home + ".skew")
	n.Program, n.env = Build(n.t, Root, skewable), []string{clock.Env()}
	return clock
}
