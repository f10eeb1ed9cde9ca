package comet

import (
	"path/filepath"
	"testing"

	"github.com/cometbft/cometbft/abci/example/kvstore"
	"github.com/cometbft/cometbft/abci/server"
	"github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/interop/internal/rig"
)

// newHome returns a home as `cometbft init` makes it.
func newHome(t *testing.T, name string) *rig.Node {
	home := filepath.Join(t.TempDir(), name)
	rig.Run(t, rig.Program(t, "cometbft"), "init", "--home", home)
	return rig.Adopt(t, home)
}

// serveKVStore gives a node CometBFT's example application.
func serveKVStore(t *testing.T, n *rig.Node) {
	app := kvstore.NewInMemoryApplication()
	app.SetGenBlockEvents()
	s := server.NewSocketServer("tcp://"+n.ABCI, app)
	require.NoError(t, s.Start())
	t.Cleanup(func() { require.NoError(t, s.Stop()) })
}

// newPair returns the homes of a validator and of a node that follows it, each
// with the example application.
func newPair(t *testing.T) (validator, follower *rig.Node) {
	validator, follower = newHome(t, "validator"), newHome(t, "follower")
	rig.Write(t, follower.Config("genesis.json"), rig.Read(t, validator.Config("genesis.json")))
	rig.Mesh(validator, follower)
	serveKVStore(t, validator)
	serveKVStore(t, follower)
	return validator, follower
}

// commit returns the height at which a transaction succeeded.
func commit(t *testing.T, n *rig.Node, tx types.Tx) int64 {
	t.Helper()
	result, err := n.Client.BroadcastTxCommit(t.Context(), tx)
	require.NoError(t, err)
	require.Zero(t, result.CheckTx.Code, result.CheckTx.Log)
	require.Zero(t, result.TxResult.Code, result.TxResult.Log)
	return result.Height
}

// An outcome is what a call returned.
type outcome[T any] struct {
	value T
	err   error
}

func try[T any](value T, err error) outcome[T] { return outcome[T]{value, err} }

// ok returns the value of a call that must have succeeded.
func (o outcome[T]) ok(t *testing.T) T {
	t.Helper()
	require.NoError(t, o.err)
	return o.value
}
