package node_test

import (
	"net"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/node"
)

func TestANodeHoldsItsHomeAndPortUntilItIsClosed(t *testing.T) {
	config := node.Config{Home: t.TempDir(), Settings: map[string]string{"rpc_listen": "127.0.0.1:0", "p2p_listen": "127.0.0.1:0"}}
	require.NoError(t, node.Init(config.Home))
	first, err := node.New(t.Context(), config)
	require.NoError(t, err)
	id, address, _ := strings.Cut(first.PeerAddress(), "@")
	_, err = net.Listen("tcp", address)
	require.ErrorContains(t, err, "in use")
	_, err = node.New(t.Context(), config)
	require.ErrorContains(t, err, config.Home)

	require.NoError(t, first.Close())
	second, err := node.New(t.Context(), config)
	require.NoError(t, err)
	require.Regexp(t, "^"+id+"@127.0.0.1:[1-9]", second.PeerAddress())
	require.NoError(t, second.Close())
}
