//go:build system

package committees

import (
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

func catchingUp(t *testing.T, node *cluster.Node) bool {
	status, err := node.Client.Status(t.Context())
	require.NoError(t, err)
	return status.SyncInfo.CatchingUp
}

func TestRunningNodeCatchesUpThousandsOfLevels(t *testing.T) {
	t.Parallel()
	const gap = 20_000
	net := cluster.New(t, 1, 1, "--app=noop").Start()
	baker, observer := net.Nodes[0], net.Nodes[1]
	driveTo(t, observer, 3)
	require.False(t, catchingUp(t, observer))

	observer.Signal(syscall.SIGSTOP)
	baker.Stop()
	newScribe(t, net).extend(gap, baker)
	baker.Start()
	observer.Signal(syscall.SIGCONT)
	cluster.WaitFor(t, "catching_up to turn true", func() bool { return catchingUp(t, observer) })

	observer.WaitLevel(gap)
	cluster.WaitFor(t, "catching_up to turn false", func() bool { return !catchingUp(t, observer) })
	requireSameBlock(t, commitOne(t, observer), net.Nodes...)
	require.Equal(t, 1, strings.Count(observer.Log(), "node started"))
}
