package cli

import (
	"log/slog"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
)

func TestADevnetsNodeCanStopAndStartWhileTheOthersGoOn(t *testing.T) {
	base, err := freeBasePort(t.Cleanup)
	require.NoError(t, err)
	dir := t.TempDir()
	_, err = execute(t, "testnet", "--dir", dir, "--base-port", strconv.Itoa(base), "--first-round", "500ms")
	require.NoError(t, err)
	var dirs []string
	for i := range 4 {
		dirs = append(dirs, home.NodeDir(dir, i))
	}
	nodes := newRunner(dirs, nil, slog.New(slog.DiscardHandler), nil)
	t.Cleanup(func() { require.NoError(t, nodes.Close()) })
	require.NoError(t, nodes.StartAll(t.Context()))
	first, second := loopback(base+1), loopback(base+home.PortStride+1)

	require.NoError(t, nodes.Stop(1))
	require.NoError(t, nodes.Stop(1))
	_, err = execute(t, "status", "--node", second)
	require.ErrorContains(t, err, "no node is listening")
	_, err = execute(t, "tx", "while=away", "--node", first, "--timeout", "2m")
	require.NoError(t, err)

	require.NoError(t, nodes.Start(t.Context(), 1))
	require.NoError(t, nodes.Start(t.Context(), 1))
	require.Eventually(t, func() bool {
		out, _ := execute(t, "query", "while", "--node", second)
		return out == "away\n"
	}, 2*time.Minute, 20*time.Millisecond)
	require.ErrorContains(t, nodes.Stop(4), "there is no node 4")
}
