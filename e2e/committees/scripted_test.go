package committees

import (
	"context"
	"testing"

	"github.com/cometbft/cometbft/abci/server"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/internal/chain"
)

// script holds the validator updates of each level.
type script map[int64][]abci.ValidatorUpdate

// scriptedApp is an outside application that keeps nothing, and hashes as noop does.
type scriptedApp struct {
	abci.BaseApplication
	script script
	// keep, if above 0, is how many levels its retain height leaves.
	keep  int64
	level int64
}

func (a *scriptedApp) FinalizeBlock(ctx context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	answer, err := a.BaseApplication.FinalizeBlock(ctx, req)
	a.level, answer.ValidatorUpdates = req.Height, a.script[req.Height]
	return answer, err
}

func (a *scriptedApp) Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error) {
	if a.keep == 0 {
		return &abci.ResponseCommit{}, nil
	}
	return &abci.ResponseCommit{RetainHeight: max(0, a.level+1-a.keep)}, nil
}

// serveApp serves an application at a node's spare address, and returns the flag that names it.
func serveApp(t testing.TB, node *cluster.Node, app abci.Application) string {
	t.Helper()
	address := node.SpareAddress()
	s := server.NewSocketServer(address, app)
	require.NoError(t, s.Start())
	t.Cleanup(func() { _ = s.Stop() })
	return "--app=" + address
}

// start starts every node on an application that follows the script.
func (s script) start(t testing.TB, net *cluster.Network) {
	t.Helper()
	for _, node := range net.Nodes {
		node.Launch(serveApp(t, node, &scriptedApp{script: s}))
	}
	for _, node := range net.Nodes {
		node.WaitUp()
	}
	waitMesh(t, net.Nodes...)
}

func update(t testing.TB, node *cluster.Node, power int64) abci.ValidatorUpdate {
	t.Helper()
	h := homeOf(t, node)
	return abci.ValidatorUpdate{PubKey: chain.CometKey(h.Genesis.Scheme.Name(), h.BakerKey.Public().Bytes()), Power: power}
}
