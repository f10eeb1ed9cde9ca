package collector

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

func TestMain(m *testing.M) { cluster.Main(m) }

// survives commits through a network, kills its last bakers, and commits again.
func survives(t *testing.T, net *cluster.Network, killed int) {
	alive := net.Nodes[:len(net.Nodes)-killed]
	commitEverywhere := func(nodes []*cluster.Node, key string) {
		for i := range 5 {
			_, err := nodes[i%len(nodes)].Client.BroadcastTxSync(t.Context(), []byte(key+"="+strconv.Itoa(i)))
			require.NoError(t, err)
			for _, node := range nodes {
				cluster.WaitFor(t, node.Home+" to commit", func() bool { return node.Query(key) == strconv.Itoa(i) })
			}
		}
	}
	commitEverywhere(net.Nodes, "before")
	for _, node := range net.Nodes[len(alive):] {
		node.Kill()
	}
	commitEverywhere(alive, "after")
	for _, node := range alive {
		require.NotContains(t, node.Log(), "voted twice")
	}
}

func TestCollectorSurvivesADeadBaker(t *testing.T) {
	for _, keys := range []string{"ed25519", "bls"} {
		t.Run(keys, func(t *testing.T) {
			survives(t, cluster.New(t, 4, 0, "--votes", "collector", "--keys", keys).Start(), 1)
		})
	}
}
