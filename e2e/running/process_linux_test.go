package running

import (
	"fmt"
	"os"
	"testing"

	"github.com/prometheus/procfs"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

// The kernel's measures of a process's memory. residentOwn leaves out the pages of the program's file.
func residentPeak(s procfs.ProcStatus) uint64 { return s.VmHWM }
func residentOwn(s procfs.ProcStatus) uint64  { return s.RssAnon }

func memory(t testing.TB, node *cluster.Node, measure func(procfs.ProcStatus) uint64) int64 {
	t.Helper()
	status, err := processOf(t, node).NewStatus()
	require.NoError(t, err)
	require.NotZero(t, measure(status), "the kernel reports no memory for %s", node.Home)
	return int64(measure(status))
}

// forgetPeak has residentPeak start again from what is resident now.
func forgetPeak(t testing.TB, node *cluster.Node) {
	t.Helper()
	require.NoError(t, os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", node.PID()), []byte("5"), 0))
}

func openFiles(t testing.TB, node *cluster.Node) int64 {
	t.Helper()
	files, err := processOf(t, node).FileDescriptorsLen()
	require.NoError(t, err)
	return int64(files)
}

func processOf(t testing.TB, node *cluster.Node) procfs.Proc {
	t.Helper()
	process, err := procfs.NewProc(node.PID())
	require.NoError(t, err)
	return process
}
