package running

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

// flipText changes a bit of every copy of some text in the files of a database.
func flipText(t *testing.T, node *cluster.Node, database, text string) {
	files, err := os.ReadDir(dataDir(node, database))
	require.NoError(t, err)
	flipped, copies := []byte(text), 0
	flipped[0] ^= 1
	for _, file := range files {
		rewrite(t, filepath.Join(dataDir(node, database), file.Name()), func(content []byte) []byte {
			copies += bytes.Count(content, []byte(text))
			return bytes.ReplaceAll(content, []byte(text), flipped)
		})
	}
	require.NotZero(t, copies)
}

func TestDamagedLogStopsABakerUntilItIsReset(t *testing.T) {
	t.Parallel()
	network := cluster.New(t, 4, 0, quick...).Start()
	node := network.Nodes[0]
	for _, database := range []string{"kv", "store"} {
		node.Commit(database + "=precious-" + database)
		node.Stop()
		flipText(t, node, database, "precious-"+database)
		require.Regexp(t, dataDir(node, database)+".*damaged.*tenderbake reset", refusal(t, node))
		cluster.Run(t, "reset", "--home", node.Home)
		node.Start()
		node.WaitLevel(network.Nodes[1].Level())
		require.Equal(t, "precious-"+database, node.Query(database))
	}
	// The signing record went with the store.
	node.WaitLog("signing nothing until")
	node.WaitLog("signing again")
	network.Nodes[3].Stop() // no quorum is left without the mended node
	node.Commit("after=1")
	requireAgreement(t, network.Nodes[:3]...)
	requireClean(t, network.Nodes...)
}

func TestDamagedBlockIsServedToNobody(t *testing.T) {
	t.Parallel()
	network := cluster.New(t, 1, 1, quick...)
	baker, observer := network.Nodes[0], network.Nodes[1]
	network.Start()
	value := strings.Repeat("precious", 10_000)
	level := baker.Commit("key=" + value)
	observer.WaitLevel(level + 2)
	observer.Stop()
	observer.Start() // which moves the block out of the log
	observer.Stop()
	flipText(t, observer, "store", "key=precious")

	// It may read the block as it starts. If not, a client's call does.
	before := len(observer.Log())
	observer.Launch()
	var complaint string
	cluster.WaitFor(t, "the damage to be found", func() bool {
		if !observer.Running() {
			complaint = observer.Log()[before:]
		} else if observer.Level() >= level {
			_, err := observer.Client.Block(t.Context(), &level)
			require.Error(t, err)
			complaint = err.Error()
		}
		return strings.Contains(complaint, "damaged")
	})
	require.Regexp(t, fmt.Sprintf(`level %d\b.*tenderbake reset`, level), complaint)
	observer.Kill()

	require.Contains(t, cluster.Run(t, "reset", "--home", observer.Home), "blocks are deleted")
	observer.Start()
	observer.WaitLevel(level)
	require.True(t, observer.Query("key") == value)
	requireAgreement(t, baker, observer)
	requireClean(t, baker, observer)
}
