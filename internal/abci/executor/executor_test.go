package executor

import (
	"context"
	"encoding/binary"
	"slices"
	"syscall"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/abci/appconn"
	"github.com/tenderbake-go/tenderbake/internal/apps/kv"
	"github.com/tenderbake-go/tenderbake/internal/apps/noop"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
	"github.com/tenderbake-go/tenderbake/internal/storage/store"
)

func TestTheDecidedValueIsTheLastOneProcessed(t *testing.T) {
	h, a := newHome(t), &fragile{}
	h.mustStart(appconn.InProcess(a))
	for steps, want := range map[string]string{
		"":    "",
		"x":   "process [x], ",
		"Px":  "prepare, process [x], ",
		"xy":  "process [x], process [y], process [x], ",
		"xP":  "process [x], prepare, process [x], ",
		"yx":  "process [y], process [x], ",
		"xPx": "process [x], prepare, process [x], ",
	} {
		a.takeCalls()
		for _, step := range []byte(steps) {
			var err error
			if step == 'P' {
				_, err = h.e.Prepare(t.Context(), h.Draft(), 100)
			} else {
				_, err = h.e.Process(t.Context(), h.Value([]byte{step}))
			}
			require.NoError(t, err)
		}
		require.NoError(t, h.run(t.Context(), h.Value([]byte("x"))))
		require.Equal(t, want+"finalize", a.takeCalls()[:len(want+"finalize")], steps)
	}
}

func TestTheApplicationIsToldTheBlocksVotesAndEvidence(t *testing.T) {
	var got *abci.RequestFinalizeBlock
	h := newHome(t, func(g *chain.Genesis) { g.FirstLevel = 50 })
	h.mustStart(appconn.InProcess(&fragile{edit: func(req *abci.RequestFinalizeBlock, _ *abci.ResponseFinalizeBlock) { got = req }}))
	require.EqualValues(t, 7, h.Value().Header.Version.App)
	h.grow(1)
	require.EqualValues(t, 50, got.Height)
	require.Empty(t, got.DecidedLastCommit.Votes)

	draft := h.Draft()
	draft.Evidence = []*chain.Evidence{h.Evidence(2)}
	prepare := h.e.prepareRequest(draft, 0)
	v, err := h.State.NewValue(draft)
	require.NoError(t, err)
	require.NoError(t, h.run(t.Context(), v))
	members := h.Genesis.Stake.Members()
	require.Len(t, got.DecidedLastCommit.Votes, 4)
	for i, vote := range got.DecidedLastCommit.Votes {
		require.Equal(t, abci.Validator{Address: members[i].Address[:], Power: chaintest.Power}, vote.Validator)
		require.Equal(t, i == 3, vote.BlockIdFlag == cmtproto.BlockIDFlagAbsent)
		require.Equal(t, abci.ExtendedVoteInfo{Validator: vote.Validator, BlockIdFlag: vote.BlockIdFlag}, prepare.LocalLastCommit.Votes[i])
	}
	require.Equal(t, members[2].Address[:], got.Misbehavior[0].Validator.Address)
	require.Equal(t, []any{got.Height, got.Time, got.Misbehavior, got.NextValidatorsHash, got.ProposerAddress},
		[]any{prepare.Height, prepare.Time, prepare.Misbehavior, prepare.NextValidatorsHash, prepare.ProposerAddress})
}

func TestPrepareMustFitAndRehashesOnlyNewTransactions(t *testing.T) {
	h := newHome(t)
	h.mustStart(appconn.InProcess(&fragile{}))
	_, err := h.e.Prepare(t.Context(), h.Draft(make([]byte, 100)), 101)
	require.ErrorContains(t, err, "1 transactions of 102 bytes")

	known := chain.Txs{List: [][]byte{{1}, {2}, {3}}, Hashes: []consensus.Hash{{1}, {2}, {3}}}
	require.Equal(t, known.Hashes[:2], rehash(known, [][]byte{{1}, {2}}).Hashes)
	fresh := chain.HashTxs([][]byte{{9}}).Hashes[0]
	require.Equal(t, []consensus.Hash{{1}, {3}, fresh, {2}}, rehash(known, [][]byte{{1}, {3}, {9}, {2}}).Hashes)
}

func manyTxs(n int) (txs [][]byte) {
	for i := range n {
		txs = append(txs, binary.BigEndian.AppendUint32(make([]byte, 252), uint32(i)))
	}
	return txs
}

func TestRequestsAllocateNothingPerTransaction(t *testing.T) {
	h, txs := newHome(t), manyTxs(50_000)
	h.mustStart(openNoop())
	draft, v := h.Draft(txs...), h.Value(txs...)
	require.Less(t, testing.AllocsPerRun(3, func() {
		_, err := h.e.Prepare(t.Context(), draft, 1<<30)
		require.NoError(t, err)
		_, err = h.e.Process(t.Context(), v)
		require.NoError(t, err)
	}), 100.0)
}

func BenchmarkRehashReordered(b *testing.B) {
	known := chain.HashTxs(manyTxs(10_000))
	reordered := slices.Clone(known.List)
	slices.Reverse(reordered)
	for b.Loop() {
		rehash(known, reordered)
	}
}

func TestABadAnswerHaltsBeforeAnythingIsCommitted(t *testing.T) {
	c := chaintest.New(4, chaintest.Cheap)
	update := func(updates ...abci.ValidatorUpdate) abci.ResponseFinalizeBlock {
		return abci.ResponseFinalizeBlock{ValidatorUpdates: updates}
	}
	for message, answer := range map[string]abci.ResponseFinalizeBlock{
		"update 1 of 1: it removes": update(c.Update(c.NewKey(), 0)),
		"named twice":               update(c.Update(c.Keys[0], 1), c.Update(c.Keys[0], 2)),
		"would be empty":            update(c.Update(c.Keys[0], 0), c.Update(c.Keys[1], 0), c.Update(c.Keys[2], 0), c.Update(c.Keys[3], 0)),
		"1 results for 0":           {TxResults: []*abci.ExecTxResult{{}}},
		"vote extensions":           {ConsensusParamUpdates: &cmtproto.ConsensusParams{Abci: &cmtproto.ABCIParams{VoteExtensionsEnableHeight: 9}}},
	} {
		h, a := newHome(t), &fragile{}
		h.mustStart(appconn.InProcess(a))
		h.grow(1)
		a.edit = func(_ *abci.RequestFinalizeBlock, res *abci.ResponseFinalizeBlock) { *res = answer }
		err := h.run(t.Context(), h.Value())
		require.ErrorContains(t, err, "level 2")
		require.ErrorContains(t, err, message)
		require.EqualValues(t, 1, a.state().height)
		h.mustStart(appconn.InProcess(a.restarted()))
		require.EqualValues(t, 2, h.State.Level)
	}
}

func TestADivergedNodeStopsWithBothHashes(t *testing.T) {
	good, bad, a := newHome(t), newHome(t), &fragile{salt: "bug"}
	good.mustStart(appconn.InProcess(&fragile{}))
	bad.mustStart(appconn.InProcess(a))
	good.grow(1)
	bad.grow(1)
	var diverged *chain.DivergenceError
	require.ErrorAs(t, bad.run(t.Context(), good.Value()), &diverged)
	require.Equal(t, [][]byte{a.state().hash, good.State.AppHash}, [][]byte{diverged.Ours, diverged.Theirs})
	require.Equal(t, "init, finalize 1, commit", a.takeCalls())

	require.NoError(t, bad.store.Rollback())
	require.ErrorContains(t, bad.start(appconn.InProcess(a)), "ahead of the store")
	bad.mustStart(appconn.InProcess(&fragile{}))
	require.EqualValues(t, 2, bad.State.Level)
}

func TestShutdownFinishesALevelUnlessTheApplicationHangs(t *testing.T) {
	h, a := newHome(t), &fragile{}
	h.mustStart(appconn.InProcess(a))
	ctx, cancel := context.WithCancel(t.Context())
	a.before = func(ctx context.Context, _ string) error { cancel(); return ctx.Err() }
	h.e.grace = time.Hour
	require.NoError(t, h.run(ctx, h.Value()))
	a.before = func(ctx context.Context, _ string) error { <-ctx.Done(); return ctx.Err() }
	h.e.grace = time.Millisecond
	require.ErrorIs(t, h.run(ctx, h.Value()), context.Canceled)
}

func openKV(t *testing.T, d disk.Disk) *appconn.Conn {
	a, err := kv.Open(d, kv.Options{BakerScheme: newHome(t).Genesis.Scheme})
	require.NoError(t, err)
	return appconn.InProcess(a, appconn.Concurrent(), appconn.PersistWith(a.Persist))
}

func openNoop() *appconn.Conn {
	return appconn.InProcess(noop.New(), appconn.Concurrent(), appconn.Stateless())
}

func TestAPowerCutAtAnyWriteOfEitherDiskIsSurvived(t *testing.T) {
	const levels = 2*minPersistLevels + 3
	reference := newHome(t)
	reference.mustStart(openKV(t, disk.NewMemory()))
	reference.grow(levels)
	for point, finished := 0, false; !finished; point++ {
		h, appDisk, writes := newHome(t), disk.NewMemory(), 0
		h.cfg.RetainBlocks = 2
		life := func() error {
			err := h.start(openKV(t, appDisk))
			for err == nil && h.State.Level < levels {
				v, _ := reference.store.Value(h.State.Level + 1)
				err = h.run(t.Context(), v)
			}
			if err != nil {
				return err
			}
			return h.e.Close()
		}
		for _, d := range []*disk.Memory{h.disk, appDisk} {
			d.BeforeCommit(func(bool) error {
				if writes++; writes > point/2 {
					return syscall.EIO
				}
				return nil
			})
		}
		finished = life() == nil
		// One disk loses all that it can, and the other nothing.
		for i, d := range []*disk.Memory{h.disk, appDisk} {
			d.BeforeCommit(nil)
			d.Crash((point + i) % 2 * d.Unsynced())
		}
		require.NoError(t, life(), point)
		require.Equal(t, reference.State.AppHash, h.State.AppHash)
		require.Greater(t, h.store.Base(), consensus.Level(1))
	}
}

func TestPruningKeepsWhatAnyoneNeeds(t *testing.T) {
	for _, test := range []struct{ blocks, height, reader, base int64 }{
		{0, 0, 99, 1}, {3, 0, 99, 8}, {0, 5, 99, 5}, {3, 5, 99, 5}, {3, 9, 99, 8}, {30, 9, 99, 1}, {3, 0, 4, 4}, {0, 99, 99, 10},
	} {
		h, a := newHome(t), &fragile{retainHeight: test.height}
		h.cfg.RetainBlocks, h.cfg.KeepFrom = test.blocks, func() consensus.Level { return consensus.Level(test.reader) }
		h.mustStart(appconn.InProcess(a))
		h.grow(10)
		require.EqualValues(t, test.base, h.store.Base(), test)
		if test.base > 1 {
			require.ErrorIs(t, h.start(appconn.InProcess(&fragile{})), store.ErrPruned)
		}
	}
}
