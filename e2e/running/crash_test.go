package running

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

// newestFile returns the last of the files of a database that match a pattern.
func newestFile(t testing.TB, node *cluster.Node, database, pattern string) string {
	t.Helper()
	files, err := filepath.Glob(filepath.Join(dataDir(node, database), pattern))
	require.NoError(t, err)
	require.NotEmpty(t, files)
	return slices.Max(files)
}

func rewrite(t testing.TB, path string, edit func([]byte) []byte) {
	t.Helper()
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, edit(content), 0o600))
}

// tearLastWrite ends each of a node's write-ahead logs with the start of a record.
func tearLastWrite(t testing.TB, node *cluster.Node) {
	t.Helper()
	for _, database := range []string{"store", "kv", "index"} {
		rewrite(t, newestFile(t, node, database, "*.log"), func(log []byte) []byte {
			return append(log, log[:min(len(log), 1+rand.IntN(30))]...)
		})
	}
}

func TestKillsAndTornWritesLoseNoCommittedTransaction(t *testing.T) {
	t.Parallel()
	network := cluster.New(t, 4, 0, quick...).Start()
	load := cluster.StartLoad(t, network.Nodes...)
	for _, victims := range [][]*cluster.Node{network.Nodes[:1], network.Nodes, network.Nodes[2:], network.Nodes} {
		victims[0].WaitLevel(victims[0].Level() + 3 + rand.Int64N(10))
		for _, node := range victims {
			node.Signal(os.Kill)
		}
		for _, node := range victims {
			node.WaitExit()
			tearLastWrite(t, node)
			node.Launch()
		}
		// One dies again as it recovers. Any instant will do.
		time.Sleep(rand.N(150 * time.Millisecond))
		victims[0].Kill()
		victims[0].Start()
	}
	network.Nodes[3].WaitUp()
	network.Nodes[3].WaitLevel(network.Nodes[0].Level() + 3)
	acknowledged := load.Stop()
	for _, node := range network.Nodes {
		node.RequireWrites(acknowledged)
	}
	requireAgreement(t, network.Nodes...)
	requireClean(t, network.Nodes...)
}

// snapshot copies a database of a stopped node, and returns what puts it back.
func snapshot(t testing.TB, node *cluster.Node, database string) (restore func()) {
	t.Helper()
	dir, saved := dataDir(node, database), t.TempDir()
	require.NoError(t, os.CopyFS(saved, os.DirFS(dir)))
	return func() {
		require.NoError(t, os.RemoveAll(dir))
		require.NoError(t, os.CopyFS(dir, os.DirFS(saved)))
	}
}

func TestApplicationBehindTheStoreIsReplayedAndOneAheadIsRefused(t *testing.T) {
	t.Parallel()
	node := cluster.New(t, 1, 0).Start().Nodes[0]
	node.Commit("early=1")
	node.Stop()
	oldStore, oldApp, oldIndex := snapshot(t, node, "store"), snapshot(t, node, "kv"), snapshot(t, node, "index")
	node.Start()
	var last int64
	for i := range 20 {
		last = node.Commit(fmt.Sprintf("late=%d", i))
	}
	node.Kill()

	oldApp()
	oldIndex()
	node.Start()
	require.GreaterOrEqual(t, node.Level(), last)
	require.Equal(t, "19", node.Query("late"))
	node.WaitLog("replaying levels to the application")
	found, err := node.Client.TxSearch(t.Context(), "kv.key='late'", false, nil, nil, "")
	require.NoError(t, err)
	require.Equal(t, 20, found.TotalCount)

	node.Stop()
	oldStore()
	require.Contains(t, refusal(t, node), "ahead of the store")
}

func TestNodeWhoseApplicationDivergesStopsAloneAndRollsBack(t *testing.T) {
	t.Parallel()
	network := cluster.New(t, 4, 0, quick...)
	odd, first := network.Nodes[3], network.Nodes[0]
	odd.Start(serveApp(t, network, newMiscalculating(t, "trouble=1")))
	for _, node := range network.Nodes[:3] {
		node.Start()
	}
	level := first.Commit("trouble=1")
	require.Equal(t, 1, odd.WaitExit())
	next := level + 1
	first.WaitLevel(next)
	header, err := first.Client.Header(t.Context(), &next)
	require.NoError(t, err)
	require.Regexp(t, fmt.Sprintf(`level %d\b.*%X`, level, wrongHash), odd.Log())
	require.Regexp(t, fmt.Sprintf(`level %d\b.*%v.*rollback`, level, header.Header.AppHash), odd.Log())
	first.Commit("without=it")

	// The mended application disagrees with the result that the store has kept.
	require.Contains(t, refusal(t, odd), "rollback")
	require.Contains(t, cluster.Run(t, "rollback", "--home", odd.Home), "level "+strconv.FormatInt(level, 10)+" again")
	odd.Start()
	first.Stop() // no quorum is left without the mended node
	odd.Commit("with=it")
	require.Equal(t, "it", odd.Query("without"))
	requireAgreement(t, network.Nodes[1:]...)
	requireClean(t, network.Nodes...)
}

func TestHomeInUseIsRefusedToASecondProcess(t *testing.T) {
	t.Parallel()
	network := cluster.New(t, 1, 0).Start()
	node, spare := network.Nodes[0], network.Add()
	node.Commit("before=1")
	for _, command := range [][]string{{"start"}, {"start", "--rpc-listen", spare.RPC, "--p2p-listen", spare.P2P}, {"reset"}, {"rollback"}} {
		result := cluster.Try(t, append(command, "--home", node.Home)...)
		require.Equal(t, 1, result.Code)
		require.Contains(t, result.Stderr, node.Home)
		require.Contains(t, result.Stderr, "in use")
		require.NotContains(t, result.Stderr, "node started")
	}
	node.Commit("after=1")
	require.Equal(t, "1", node.Query("before"))
}
