//go:build system

package slowapp

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/internal/abci/abcitest"
)

// picky never proposes a transaction that starts with "junk".
type picky struct {
	abci.BaseApplication
	finalized, committed atomic.Int64
	failing              atomic.Bool
	// stuck makes each recheck wait for release, and then fail.
	stuck   atomic.Bool
	waiting atomic.Bool
	release chan struct{}
}

func (a *picky) CheckTx(_ context.Context, req *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	if req.Type != abci.CheckTxType_Recheck || !a.stuck.Load() {
		return &abci.ResponseCheckTx{}, nil
	}
	a.waiting.Store(true)
	<-a.release
	return &abci.ResponseCheckTx{Code: 1}, nil
}

func (a *picky) PrepareProposal(_ context.Context, req *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error) {
	return &abci.ResponsePrepareProposal{Txs: slices.DeleteFunc(req.Txs, func(tx []byte) bool { return bytes.HasPrefix(tx, []byte("junk")) })}, nil
}

func (a *picky) FinalizeBlock(_ context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	a.finalized.Store(req.Height)
	result := &abci.ExecTxResult{}
	if a.failing.Load() {
		result.Code = 5
	}
	return &abci.ResponseFinalizeBlock{TxResults: slices.Repeat([]*abci.ExecTxResult{result}, len(req.Txs))}, nil
}

func (a *picky) Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error) {
	a.committed.Store(a.finalized.Load())
	return &abci.ResponseCommit{}, nil
}

func startPicky(t *testing.T) (*cluster.Node, *picky) {
	node, a := cluster.New(t, 1, 0).Nodes[0], &picky{release: make(chan struct{})}
	abcitest.Serve(t, node.SpareAddress(), a)
	node.Start("--app", node.SpareAddress())
	node.WaitLevel(1)
	return node, a
}

func sendJunk(t *testing.T, node *cluster.Node, count, size int) {
	for i := range count {
		_, err := node.Client.BroadcastTxSync(t.Context(), fmt.Appendf(nil, "junk %d %s", i, make([]byte, size)))
		require.NoError(t, err)
	}
}

func TestATransactionBehindDeclinedOnesFailsAndThenRunsWhenSentAgain(t *testing.T) {
	t.Parallel()
	node, a := startPicky(t)
	sendJunk(t, node, 6, 500_000)
	tx := []byte("transfer")
	a.failing.Store(true)
	first, err := node.Client.BroadcastTxCommit(t.Context(), tx)
	require.NoError(t, err)
	require.EqualValues(t, 5, first.TxResult.Code)

	a.failing.Store(false)
	second, err := node.Client.BroadcastTxCommit(t.Context(), tx)
	require.NoError(t, err)
	require.Zero(t, second.TxResult.Code)
	found, err := node.Client.Tx(t.Context(), second.Hash, false)
	require.NoError(t, err)
	require.Equal(t, second.Height, found.Height)
	require.Greater(t, found.Height, first.Height)

	_, err = node.Client.BroadcastTxSync(t.Context(), tx)
	require.ErrorContains(t, err, "tx already exists in cache")
}

func TestTheHeightDoesNotWaitForTheRecheck(t *testing.T) {
	t.Parallel()
	node, a := startPicky(t)
	release := sync.OnceFunc(func() { close(a.release) })
	t.Cleanup(release)
	sendJunk(t, node, 1000, 0)
	a.stuck.Store(true)
	cluster.WaitFor(t, "a recheck", a.waiting.Load)
	node.WaitLevel(a.committed.Load())

	release()
	cluster.WaitFor(t, "the recheck to empty the mempool", func() bool {
		pending, err := node.Client.NumUnconfirmedTxs(t.Context())
		return err == nil && pending.Total == 0
	})
}
