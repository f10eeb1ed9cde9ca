package mempool

import (
	"errors"
	"slices"
	"sync"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// gasIsLength accepts everything, and wants one unit of gas for each byte.
var gasIsLength = checkFunc(func(r *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	return &abci.ResponseCheckTx{GasWanted: int64(len(r.Tx))}, nil
})

func TestDuplicatesAreRefusedWhilePendingAndOnceCommitted(t *testing.T) {
	wakes := 0
	p := New(DefaultConfig(), acceptAll, nil, 0, func() { wakes++ })
	tx := []byte("a")
	receipts := submit(p, tx, tx)
	require.Equal(t, Receipt{Hash: hashesOf(tx)[0], Check: passed}, receipts[0])
	require.EqualError(t, receipts[1].Err, "tx already exists in cache")
	require.NoError(t, p.Commit(1, hashesOf(tx), nil, nothing))
	require.ErrorIs(t, submit(p, tx)[0].Err, ErrInCache)
	require.Empty(t, p.Pending(-1))
	require.Equal(t, 1, wakes)
}

func TestAFullPoolRefusesTheRestOfASubmission(t *testing.T) {
	for name, cfg := range map[string]Config{
		"count": {MaxTxs: 4, MaxBytes: 1000, MaxTxBytes: 100},
		"bytes": {MaxTxs: 1000, MaxBytes: 48, MaxTxBytes: 100},
	} {
		t.Run(name, func(t *testing.T) {
			p := lonePool(cfg, acceptAll)
			txs := append(numbered(0, 4, 10), []byte("x"))
			for _, r := range submit(p, txs...)[3:] {
				require.ErrorIs(t, r.Err, ErrFull)
				require.ErrorContains(t, r.Err, "mempool is full")
			}
			require.Equal(t, txs[:3], p.Pending(-1))
			count, bytes := p.Size()
			require.Equal(t, 3, count)
			require.EqualValues(t, 30, bytes)
		})
	}
}

func TestWhatCanNeverFitIsRefusedOrDropped(t *testing.T) {
	p := lonePool(DefaultConfig(), gasIsLength)
	require.ErrorContains(t, submit(p, make([]byte, 2<<20))[0].Err, "tx too large")
	require.NoError(t, submit(p, make([]byte, 1<<20))[0].Err)

	p.SetLimits(100, -1)
	require.ErrorIs(t, submit(p, make([]byte, 99))[0].Err, ErrTooLarge)
	require.NoError(t, submit(p, make([]byte, 98))[0].Err)

	p.SetLimits(100, 10)
	receipts := submit(p, make([]byte, 11), make([]byte, 10))
	require.ErrorIs(t, receipts[0].Err, ErrTooMuchGas)
	require.Equal(t, [][]byte{make([]byte, 10)}, p.Pending(-1))
}

func TestReapReturnsTheLongestPrefixWithinItsLimits(t *testing.T) {
	p := lonePool(DefaultConfig(), gasIsLength)
	txs := [][]byte{make([]byte, 10), make([]byte, 200), make([]byte, 1)}
	submit(p, txs...)
	two := cmttypes.ComputeProtoSizeForTxs(cmttypes.ToTxs(txs[:2]))
	for _, c := range []struct {
		maxTxs           int
		maxBytes, maxGas int64
		want             int
	}{
		{-1, -1, -1, 3}, {0, -1, -1, 0}, {2, -1, -1, 2},
		{-1, two, -1, 2}, {-1, two - 1, -1, 1}, {-1, -1, 210, 2}, {-1, -1, 209, 1},
	} {
		got, hashes := p.Reap(c.maxTxs, c.maxBytes, c.maxGas)
		require.Equal(t, txs[:c.want], got, c)
		require.Equal(t, hashesOf(got...), hashes)
	}
}

func TestLookupFillsOnlyWhatIsAbsentAndFindsAnEmptyTransaction(t *testing.T) {
	p := lonePool(DefaultConfig(), acceptAll)
	submit(p, nil, []byte("a"))
	all := hashesOf(nil, []byte("a"), []byte("b"))
	txs, hashes := [][]byte{nil, []byte("kept"), nil}, make([]consensus.Hash, 3)
	require.Equal(t, 1, p.Lookup([]uint64{ShortID(all[0]), ShortID(all[1]), ShortID(all[2])}, txs, hashes))
	require.Equal(t, [][]byte{{}, []byte("kept"), nil}, txs)
	require.Equal(t, []consensus.Hash{all[0], {}, {}}, hashes)
}

func TestWhatTheApplicationRefusedCanBeSubmittedAgain(t *testing.T) {
	var (
		code    uint32 = 7
		failure error
	)
	p := lonePool(DefaultConfig(), checkFunc(func(*abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
		err := failure
		failure = nil
		return &abci.ResponseCheckTx{Code: code}, err
	}))
	txs := numbered(0, 2, 8)
	r := submit(p, txs...)[0]
	require.NoError(t, r.Err)
	require.Equal(t, code, r.Check.Code)

	broken := errors.New("broken pipe")
	code, failure = 0, broken
	for _, r := range submit(p, txs...) {
		require.ErrorIs(t, r.Err, broken)
	}
	require.Empty(t, p.Pending(-1))

	submit(p, txs...)
	require.Equal(t, txs, p.Pending(-1))

	require.ErrorIs(t, p.Commit(1, hashesOf(txs...), nil, func() error { return broken }), broken)
	failure = broken
	require.NoError(t, p.Commit(1, nil, nil, nothing))
	require.ErrorIs(t, p.Recheck(ctx), broken)
	require.Equal(t, txs, p.Pending(-1))
}

func TestTheRestIsRecheckedInOrderAfterCommitAndBeforeAnythingNew(t *testing.T) {
	var calls []string
	p := lonePool(DefaultConfig(), checkFunc(func(r *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
		if r.Type == abci.CheckTxType_Recheck {
			if calls = append(calls, string(r.Tx)); string(r.Tx) == "c" {
				return &abci.ResponseCheckTx{Code: 1}, nil
			}
		}
		return passed, nil
	}))
	a, b, c, d := []byte("a"), []byte("b"), []byte("c"), []byte("d")
	submit(p, a, b, c, d)
	require.NoError(t, p.Commit(1, hashesOf(b), nil, func() error {
		calls = append(calls, "commit")
		return nil
	}))
	require.Equal(t, []string{"commit"}, calls)
	submit(p, c)
	require.Equal(t, []string{"commit", "a", "c", "d"}, calls)
	require.Equal(t, [][]byte{a, d, c}, p.Pending(-1))
}

func TestRememberGoesBackUntilTheCacheIsFull(t *testing.T) {
	cfg := DefaultConfig()
	cfg.CacheTxs = 3
	p := New(cfg, acceptAll, nil, 9, func() {})
	txs := numbered(0, 4, 8)
	require.True(t, p.Remember(9, hashesOf(txs[2:]...), nil))
	require.True(t, p.Remember(8, nil, nil))
	require.False(t, p.Remember(7, hashesOf(txs[:2]...), nil))
	require.EqualValues(t, 7, p.committed.floor)
	submit(p, txs...)
	require.Equal(t, txs[:1], p.Pending(-1))

	const top = 2 * maxRememberedLevels
	p = New(cfg, acceptAll, nil, top, func() {})
	for level := consensus.Level(top); p.Remember(level, nil, nil); {
		level--
	}
	require.EqualValues(t, top-maxRememberedLevels, p.committed.floor)
}

func TestTheCacheForgetsOldBlocksButCountsNoEmptyOnes(t *testing.T) {
	p := lonePool(DefaultConfig(), acceptAll)
	txs := numbered(0, MaxCachedBlocks+1, 8)
	for i, tx := range txs {
		require.NoError(t, p.Commit(consensus.Level(2*i+1), hashesOf(tx), nil, func() error { return nil }))
		require.NoError(t, p.Commit(consensus.Level(2*i+2), nil, nil, func() error { return nil }))
	}
	require.EqualValues(t, 1, p.committed.floor)
	submit(p, txs...)
	require.Equal(t, txs[:1], p.Pending(-1))
}

func TestASlowCheckHoldsUpNoReader(t *testing.T) {
	entered, release := make(chan struct{}), make(chan struct{})
	p := lonePool(DefaultConfig(), checkFunc(func(r *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
		if string(r.Tx) == "slow" {
			close(entered)
			<-release
		}
		return passed, nil
	}))
	var wg sync.WaitGroup
	wg.Go(func() { submit(p, []byte("fast"), []byte("slow")) })
	<-entered
	p.Tick()
	require.Equal(t, [][]byte{[]byte("fast")}, p.Pending(-1))
	close(release)
	wg.Wait()
}

func TestConcurrentClientsAreCheckedAndCommittedInOneOrder(t *testing.T) {
	const clients, each = 4, 2500
	var checked, committed [][]byte
	committing := false // the race detector sees a CheckTx that overlaps a commit
	added := make(chan struct{}, 1)
	cfg := DefaultConfig()
	cfg.Recheck = false
	p := New(cfg, checkFunc(func(r *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
		if !committing {
			checked = append(checked, r.Tx)
		}
		return passed, nil
	}), nil, 0, func() {
		select {
		case added <- struct{}{}:
		default:
		}
	})
	var wg sync.WaitGroup
	for client := range clients {
		wg.Go(func() {
			for txs := range slices.Chunk(numbered(client*each, each, 8), 300) {
				submit(p, txs...)
				p.Tick()
			}
		})
	}
	for level := consensus.Level(1); len(committed) < clients*each; level++ {
		txs, hashes := p.Reap(100, -1, -1)
		if len(txs) == 0 {
			<-added
		}
		committed = append(committed, txs...)
		require.NoError(t, p.Commit(level, hashes, nil, func() error {
			committing = true
			defer func() { committing = false }()
			return nil
		}))
	}
	wg.Wait()
	require.Equal(t, checked, committed)
}
