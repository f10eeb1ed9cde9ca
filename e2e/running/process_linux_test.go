package running

import (
	"fmt"
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

// The kernel's measures of a process's memory.
const (
	residentPeak = "VmHWM"
	residentOwn  = "RssAnon" // without the pages of the program's file
)

func memory(t testing.TB, node *cluster.Node, measure string) int64 {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", node.PID()))
	require.NoError(t, err)
	return 1024 * number(t, measure+`:\s+(\d+) kB`, status)
}

// forgetPeak has residentPeak start again from what is resident now.
func forgetPeak(t testing.TB, node *cluster.Node) {
	t.Helper()
	require.NoError(t, os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", node.PID()), []byte("5"), 0))
}

func openFiles(t testing.TB, node *cluster.Node) int64 {
	t.Helper()
	files, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", node.PID()))
	require.NoError(t, err)
	return int64(len(files))
}
