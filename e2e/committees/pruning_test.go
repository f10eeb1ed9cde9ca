//go:build system

package committees

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

func earliest(t *testing.T, node *cluster.Node) int64 {
	status, err := node.Client.Status(t.Context())
	require.NoError(t, err)
	return status.SyncInfo.EarliestBlockHeight
}

func TestNodeThatNeedsPrunedBlocksSaysSoUntilAPeerHasThem(t *testing.T) {
	t.Parallel()
	net := cluster.New(t, 1, 2, "--app=noop", "--discover=false")
	baker, byApp, archive := net.Nodes[0], net.Nodes[1], net.Nodes[2]
	baker.Start("--retain-blocks=50")
	byApp.Start(serveApp(t, byApp, &scriptedApp{keep: 60}))
	archive.Start()
	for level := int64(10); level <= 100; level += 10 { // neither may fall out of what the baker keeps
		driveTo(t, baker, level)
		requireSameBlock(t, level, net.Nodes...)
	}
	for node, keeps := range map[*cluster.Node]int64{baker: 50, byApp: 60} {
		cluster.WaitFor(t, "pruning to keep just what was asked", func() bool {
			info, err := node.Client.Status(t.Context())
			return err == nil && info.SyncInfo.LatestBlockHeight-info.SyncInfo.EarliestBlockHeight+1 == keeps
		})
		_, err := node.Client.Block(t.Context(), new(int64(1)))
		require.ErrorContains(t, err, "lowest height")
	}
	require.EqualValues(t, 1, earliest(t, archive))
	require.Contains(t, cluster.Try(t, "verify", "--node", baker.RPC, "--genesis", genesisFile(baker)).Stderr, "has pruned")

	late := join(t, net, baker, "--app=noop", "--discover=false")
	late.Start()
	late.WaitLog("no peer keeps")
	waitStatus(t, late, "needs level 1, which no peer keeps")

	archive.Stop()
	archive.Start("--peers", baker.P2P+","+late.P2P)
	requireSameBlock(t, baker.Level(), baker, late)

	baker.Stop()
	v := runJSON[verdict](t, "verify", "--home", baker.Home)
	require.True(t, v.OK)
	require.Equal(t, "store", v.Anchor)
}
