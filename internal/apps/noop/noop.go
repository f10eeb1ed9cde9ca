// Package noop is an application that accepts everything and stores nothing,
// for measuring the engine alone.
package noop

import (
	"context"
	"slices"

	abci "github.com/cometbft/cometbft/abci/types"
)

// Every transaction shares these answers, so callers must not change them.
var (
	admitted = &abci.ResponseCheckTx{}
	executed = &abci.ExecTxResult{}
)

// App is the application. Its hash is always empty. It keeps no state and needs
// no lock, so it may be connected with app.Stateless and app.Concurrent.
type App struct{ abci.BaseApplication }

var _ abci.Application = (*App)(nil)

// New returns the application.
func New() *App { return &App{} }

// Info names the application.
func (*App) Info(context.Context, *abci.RequestInfo) (*abci.ResponseInfo, error) {
	return &abci.ResponseInfo{Data: "noop"}, nil
}

// CheckTx admits any transaction.
func (*App) CheckTx(context.Context, *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	return admitted, nil
}

// PrepareProposal proposes what it is given.
func (*App) PrepareProposal(_ context.Context, req *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error) {
	return &abci.ResponsePrepareProposal{Txs: req.Txs}, nil
}

// FinalizeBlock reports success for every transaction.
func (*App) FinalizeBlock(_ context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	return &abci.ResponseFinalizeBlock{TxResults: slices.Repeat([]*abci.ExecTxResult{executed}, len(req.Txs))}, nil
}
