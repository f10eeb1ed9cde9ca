package noop

import (
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
)

func TestAcceptsEverythingAndKeepsNoHash(t *testing.T) {
	app, txs := New(), [][]byte{nil, []byte("anything"), {0xff}}
	for _, tx := range txs {
		check, err := app.CheckTx(t.Context(), &abci.RequestCheckTx{Tx: tx})
		require.NoError(t, err)
		require.True(t, check.IsOK())
	}
	prepared, err := app.PrepareProposal(t.Context(), &abci.RequestPrepareProposal{Txs: txs})
	require.NoError(t, err)
	require.Equal(t, txs, prepared.Txs)
	block, err := app.FinalizeBlock(t.Context(), &abci.RequestFinalizeBlock{Txs: txs})
	require.NoError(t, err)
	require.Equal(t, []*abci.ExecTxResult{{}, {}, {}}, block.TxResults)
	require.Empty(t, block.AppHash)
}

func TestAllocatesNothingPerTransaction(t *testing.T) {
	var app abci.Application = New()
	check, block := &abci.RequestCheckTx{}, &abci.RequestFinalizeBlock{Txs: make([][]byte, 1000)}
	require.LessOrEqual(t, testing.AllocsPerRun(10, func() {
		for range block.Txs {
			_, _ = app.CheckTx(t.Context(), check)
		}
		_, _ = app.FinalizeBlock(t.Context(), block)
	}), 3.0)
}
