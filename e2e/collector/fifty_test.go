//go:build system

package collector

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

func TestFiftyBakersGoOnWithoutSixteen(t *testing.T) {
	// Fifty processes share the machine, so a round must be longer than usual.
	net := cluster.New(t, 50, 0, "--votes", "collector", "--keys", "bls", "--first-round", "3s").Start()
	net.Nodes[0].WaitLevel(2)
	info, err := net.Nodes[0].Client.NetInfo(t.Context())
	require.NoError(t, err)
	require.Less(t, info.NPeers, 34, "a baker with links to a quorum would not use the overlay")
	survives(t, net, 16)
}
