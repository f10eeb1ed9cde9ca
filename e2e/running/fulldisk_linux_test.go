//go:build system

package running

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

// smallDisk puts a node's data on a file system of its own, and returns what enlarges it.
func smallDisk(t *testing.T, node *cluster.Node, size string) (resize func(string)) {
	data, saved := filepath.Join(node.Home, "data"), t.TempDir()
	require.NoError(t, os.CopyFS(saved, os.DirFS(data)))
	require.NoError(t, syscall.Mount("tmpfs", data, "tmpfs", 0, "size="+size), "mounting needs root")
	t.Cleanup(func() { require.NoError(t, syscall.Unmount(data, syscall.MNT_DETACH)) })
	require.NoError(t, os.CopyFS(data, os.DirFS(saved)))
	return func(size string) {
		require.NoError(t, syscall.Mount("tmpfs", data, "tmpfs", syscall.MS_REMOUNT, "size="+size))
	}
}

func TestNodeStopsOnAFullDiskAndRestartsWhole(t *testing.T) {
	t.Parallel()
	node := cluster.New(t, 1, 0).Nodes[0]
	resize := smallDisk(t, node, "1m")
	value, acknowledged := strings.Repeat("v", 50_000), 0
	for _, larger := range []string{"16m", "28m", "200m"} {
		before := len(node.Log())
		node.Launch()
		cluster.WaitFor(t, "the disk to fill", func() bool {
			result, err := node.Client.BroadcastTxCommit(t.Context(), fmt.Appendf(nil, "key-%d=%s", acknowledged, value))
			if err == nil && result.Height > 0 || node.Level() > 0 && holds(t, node, fmt.Sprint("key-", acknowledged)) {
				acknowledged++
			}
			return !node.Running()
		})
		require.Equal(t, 1, node.WaitExit())
		require.Regexp(t, "no space left on device.*free some space", node.Log()[before:])
		resize(larger)
	}
	node.Start()
	require.Greater(t, acknowledged, 10)
	for i := range acknowledged {
		require.True(t, node.Query(fmt.Sprint("key-", i)) == value, "write %d is lost", i)
	}
	node.Commit("after=1")
	requireClean(t, node)
}

// holds finds a write that was committed just as the node stopped, and so is refused as a copy.
func holds(t *testing.T, node *cluster.Node, key string) bool {
	result, err := node.Client.ABCIQuery(t.Context(), "", []byte(key))
	return err == nil && len(result.Response.Value) > 0
}
