package executor

import (
	"context"
	"testing"

	"github.com/cometbft/cometbft/abci/example/kvstore"
	abci "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/abci/abcitest"
	"github.com/tenderbake-go/tenderbake/internal/abci/appconn"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

func TestAnApplicationThatIsBehindGetsOnlyWhatItLacks(t *testing.T) {
	h, a := newHome(t), &fragile{}
	h.mustStart(appconn.InProcess(a))
	h.grow(1)
	behind := a.restarted()
	h.grow(2)
	for b, want := range map[*fragile]string{
		a.restarted(): "",
		behind:        "finalize 2, commit, finalize 3, commit",
		{}:            "init, finalize 1, commit, finalize 2, commit, finalize 3, commit",
	} {
		h.mustStart(appconn.InProcess(b))
		require.Equal(t, want, b.takeCalls())
		require.Equal(t, a.state(), b.state())
	}
}

func TestAStatelessApplicationIsNotReplayed(t *testing.T) {
	h := newHome(t)
	h.cfg.RetainBlocks = 1
	h.mustStart(openNoop())
	h.grow(3)
	h.mustStart(openNoop())
	require.EqualValues(t, 3, h.State.Level)
	h.grow(1)
}

func TestAnotherApplicationIsRefusedAndNothingIsOverwritten(t *testing.T) {
	apps := []func() *appconn.Conn{
		openNoop,
		func() *appconn.Conn { return openKV(t, disk.NewMemory()) },
		func() *appconn.Conn { return appconn.InProcess(&fragile{}) },
		func() *appconn.Conn { return appconn.InProcess(&fragile{salt: "other"}) },
	}
	for i, first := range apps {
		h := newHome(t)
		h.mustStart(first())
		h.grow(2)
		contents := func() (all []string) {
			require.NoError(t, h.disk.Scan(nil, nil, false, func(k, v []byte) bool { all = append(all, string(k), string(v)); return true }))
			return all
		}
		before := contents()
		for j, second := range apps {
			if err := h.start(second()); i == j {
				require.NoError(t, err)
			} else {
				require.ErrorIs(t, err, ErrHashMismatch)
			}
			require.Equal(t, before, contents())
		}
	}
}

type founder struct {
	abci.BaseApplication
	answer abci.ResponseInitChain
}

func (f *founder) InitChain(context.Context, *abci.RequestInitChain) (*abci.ResponseInitChain, error) {
	return &f.answer, nil
}

func TestInitChainOverridesGenesisAndMustNotChangeItsMind(t *testing.T) {
	h := newHome(t)
	answer := abci.ResponseInitChain{
		AppHash: []byte("first"), Validators: []abci.ValidatorUpdate{h.Update(h.NewKey(), 3)},
		ConsensusParams: &cmtproto.ConsensusParams{Block: &cmtproto.BlockParams{MaxBytes: 2 << 20, MaxGas: 5}},
	}
	start := func(edit func(*abci.ResponseInitChain)) error {
		f := &founder{answer: answer}
		edit(&f.answer)
		return h.start(appconn.InProcess(f))
	}
	require.ErrorIs(t, start(func(a *abci.ResponseInitChain) {
		a.ConsensusParams = &cmtproto.ConsensusParams{Abci: &cmtproto.ABCIParams{VoteExtensionsEnableHeight: 1}}
	}), chain.ErrVoteExtensions)
	for range 2 {
		require.NoError(t, start(func(*abci.ResponseInitChain) {}))
		require.Equal(t, []any{"first", int64(3), int64(5)}, []any{string(h.State.AppHash), h.State.Committee(1).Total(), h.State.Params.Block.MaxGas})
	}
	require.ErrorIs(t, start(func(a *abci.ResponseInitChain) { a.AppHash = nil }), ErrHashMismatch)
	require.ErrorContains(t, start(func(a *abci.ResponseInitChain) { a.Validators = nil }), "validators")
	require.ErrorContains(t, start(func(a *abci.ResponseInitChain) { a.ConsensusParams = nil }), "consensus parameters")
}

func TestCometBFTsExampleRunsAndIsReplayed(t *testing.T) {
	abcitest.ForEachScheme(t, func(t *testing.T, address string) {
		stop, h, conn := abcitest.Serve(t, address, kvstore.NewInMemoryApplication()), newHome(t), dial(t, address, nil)
		h.mustStart(conn)
		txs, err := h.e.Prepare(t.Context(), h.Draft([]byte("a:b"), []byte("junk")), 100)
		require.NoError(t, err)
		require.Equal(t, h.Draft([]byte("a=b")).Txs, txs)
		accepted, err := h.e.Process(t.Context(), h.Value([]byte("junk")))
		require.NoError(t, err)
		require.False(t, accepted)
		h.grow(3)
		require.NoError(t, h.e.Close())
		conn.Close()
		require.Empty(t, conn.Failed())
		stop()

		abcitest.Serve(t, address, kvstore.NewInMemoryApplication())
		conn = dial(t, address, nil)
		h.mustStart(conn)
		res, err := conn.Query(t.Context(), &abci.RequestQuery{Data: []byte("k2")})
		require.NoError(t, err)
		require.Equal(t, "v", string(res.Value))
	})
}
