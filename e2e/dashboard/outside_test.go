//go:build system

package dashboard

// This file has an application and a signer that a test can hang.

import (
	"context"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cometbft/cometbft/abci/server"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/crypto/ed25519"
	"github.com/cometbft/cometbft/libs/log"
	"github.com/cometbft/cometbft/privval"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

// A gate holds up its callers while it is shut, and slows them by its delay.
type gate struct {
	shut  atomic.Bool
	delay atomic.Int64
}

func (g *gate) pass() {
	time.Sleep(time.Duration(g.delay.Load()))
	for g.shut.Load() {
		time.Sleep(10 * time.Millisecond)
	}
}

type application struct {
	abci.BaseApplication
	finalizing, others gate
	rejects            atomic.Bool
}

func (a *application) PrepareProposal(ctx context.Context, r *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error) {
	a.others.pass()
	return a.BaseApplication.PrepareProposal(ctx, r)
}

func (a *application) ProcessProposal(ctx context.Context, r *abci.RequestProcessProposal) (*abci.ResponseProcessProposal, error) {
	a.others.pass()
	if a.rejects.Load() {
		return &abci.ResponseProcessProposal{Status: abci.ResponseProcessProposal_REJECT}, nil
	}
	return a.BaseApplication.ProcessProposal(ctx, r)
}

func (a *application) FinalizeBlock(ctx context.Context, r *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	a.finalizing.pass()
	return a.BaseApplication.FinalizeBlock(ctx, r)
}

func (a *application) Commit(ctx context.Context, r *abci.RequestCommit) (*abci.ResponseCommit, error) {
	a.others.pass()
	return a.BaseApplication.Commit(ctx, r)
}

func serveApplication(t *testing.T, address string) *application {
	app := new(application)
	s := server.NewSocketServer(address, app)
	require.NoError(t, s.Start())
	t.Cleanup(func() {
		app.finalizing.shut.Store(false)
		require.NoError(t, s.Stop())
	})
	return app
}

type remoteSigner struct {
	types.PrivValidator
	gate
	stop func()
}

func (s *remoteSigner) SignVote(chainID string, vote *cmtproto.Vote) error {
	s.pass()
	return s.PrivValidator.SignVote(chainID, vote)
}

// serveSigner signs with the key of a node's home.
func serveSigner(t *testing.T, node *cluster.Node, chainID, address string) *remoteSigner {
	key := privval.LoadFilePVEmptyState(filepath.Join(node.Home, "config", "priv_validator_key.json"), "").Key.PrivKey
	signer := &remoteSigner{PrivValidator: types.NewMockPVWithParams(key, false, false)}
	endpoint := privval.NewSignerDialerEndpoint(log.NewNopLogger(), privval.DialTCPFn(address, cluster.Patience, ed25519.GenPrivKey()),
		privval.SignerDialerEndpointConnRetries(100))
	s := privval.NewSignerServer(endpoint, chainID, signer)
	require.NoError(t, s.Start())
	signer.stop = sync.OnceFunc(func() {
		require.NoError(t, s.Stop())
		signer.shut.Store(false)
	})
	t.Cleanup(signer.stop)
	return signer
}
