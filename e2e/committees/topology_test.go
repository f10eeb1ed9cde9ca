//go:build system

package committees

import (
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

func TestChainRunsWhereBakersAreNotLinked(t *testing.T) {
	t.Parallel()
	// Nodes 0 to 3 are the bakers.
	for _, shape := range []struct {
		name      string
		observers int
		links     [][2]int
	}{
		{"line", 0, [][2]int{{0, 1}, {1, 2}, {2, 3}}},
		{"star", 1, [][2]int{{0, 4}, {1, 4}, {2, 4}, {3, 4}}},
		{"each behind an observer", 4, [][2]int{{0, 4}, {1, 5}, {2, 6}, {3, 7}, {4, 5}, {5, 6}, {6, 7}, {7, 4}}},
	} {
		t.Run(shape.name, func(t *testing.T) {
			t.Parallel()
			net := cluster.New(t, 4, shape.observers, longRounds)
			peers := make([][]string, len(net.Nodes))
			for _, link := range shape.links {
				a, b := link[0], link[1]
				peers[a], peers[b] = append(peers[a], net.Nodes[b].P2P), append(peers[b], net.Nodes[a].P2P)
			}
			for i, node := range net.Nodes {
				node.Launch("--discover=false", "--peers", strings.Join(peers[i], ","))
			}
			for _, node := range net.Nodes {
				node.WaitLevel(1)
			}
			var level int64
			for range 8 {
				for _, node := range net.Nodes[:4] {
					driveTo(t, node, level+1)
					level = node.Level()
				}
			}
			requireSameBlock(t, level, net.Nodes...)
			requireFirstRounds(t, net.Nodes[0], 2, level)
			for i, node := range net.Nodes {
				require.Equal(t, len(peers[i]), peerCount(t, node))
			}
		})
	}
}

func TestNewNodeLearnsPeersUnlessToldNotTo(t *testing.T) {
	t.Parallel()
	net := cluster.New(t, 3, 0, "--discover=false").Start()
	first := net.Nodes[0]
	files := httptest.NewServer(http.FileServer(http.Dir(filepath.Dir(genesisFile(first)))))
	defer files.Close()
	waitMesh(t, net.Nodes...)

	learner := join(t, net, first, "--genesis", genesisFile(first))
	hermit := join(t, net, first, "--genesis", files.URL+"/genesis.json", "--discover=false")
	hermit.Start()
	requireSameBlock(t, commitOne(t, hermit), first, hermit)
	// By the time that the learner has found everyone, the hermit could have too.
	learner.Start()
	cluster.WaitFor(t, "the learner to find the bakers", func() bool { return peerCount(t, learner) >= 3 })
	requireSameBlock(t, commitOne(t, learner), net.Nodes...)
	info, err := hermit.Client.NetInfo(t.Context())
	require.NoError(t, err)
	var dialled []string
	for _, p := range info.Peers {
		if p.IsOutbound {
			dialled = append(dialled, p.NodeInfo.Moniker)
		}
	}
	require.Equal(t, []string{"node0"}, dialled)
}
