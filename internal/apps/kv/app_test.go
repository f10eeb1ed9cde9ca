package kv

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

func TestQueriesSeeCommittedWritesBeforeAndAfterPersist(t *testing.T) {
	n := start(t, funded(), Options{})
	n.block(txs("a=old", "empty=", "b=1", "b=x=y")...)
	require.NoError(t, n.Persist(false))
	n.block(txs("a=older")...)
	n.block(txs("a=new")...)
	n.finalize(nil, txs("a=uncommitted", "missing=uncommitted")...)

	for _, step := range []func(){func() {}, func() { require.NoError(t, n.Persist(true)) }, func() { n.reopen(Options{}) }} {
		step()
		for key, value := range map[string]string{"a": "new", "b": "x=y", "empty": ""} {
			for _, path := range []string{"", PathKey, "/store"} {
				require.Equal(t, &abci.ResponseQuery{Key: []byte(key), Value: []byte(value), Height: 3}, n.query(path, key))
			}
		}
		require.Equal(t, CodeNotFound, n.query("", "missing").Code)
	}
}

func TestBadQueriesGetAReason(t *testing.T) {
	n := start(t, funded(), Options{})
	require.Contains(t, n.query("/nope", "").Log, `unknown path "/nope"`)
	require.Contains(t, n.query(PathAccount, "abc").Log, "not an address")
	res, err := n.Query(ctx, &abci.RequestQuery{Height: 7})
	require.NoError(t, err)
	require.Contains(t, res.Log, "only the latest state")
}

func TestMalformedWritesGetAReason(t *testing.T) {
	n := start(t, funded(), Options{})
	n.refuses(nil, CodeMalformed, "no =")
	n.refuses([]byte("word"), CodeMalformed, "no =")
	n.refuses([]byte("=value"), CodeMalformed, "key is empty")
	n.refuses([]byte(strings.Repeat("k", MaxKeyBytes+1)+"=v"), CodeLimit, "longer than 4096")
	n.block([]byte(strings.Repeat("k", MaxKeyBytes) + "=v"))
}

func TestEachWriteHasAnEventWithItsKey(t *testing.T) {
	keys := []string{"a", "a much longer key than the first", "c"}
	res := start(t, funded(), Options{}).block(txs(keys[0]+"=1", keys[1]+"=2", keys[2]+"=3")...)
	for i, key := range keys {
		want := []abci.Event{{Type: "kv", Attributes: []abci.EventAttribute{{Key: "key", Value: key, Index: true}}}}
		require.Equal(t, want, res.TxResults[i].Events)
	}
}

func TestHashDiffersIfAnyWriteDiffered(t *testing.T) {
	seen := map[string]int{}
	for i, block := range [][][]byte{
		nil, txs("a=1"), txs("a=2"), txs("b=1"), txs("a=1b=2"), txs("a=1", "b=2"), txs("b=2", "a=1"),
		{alice.Transfer(0, bob.Address(), 1)}, {alice.Transfer(0, bob.Address(), 2)}, {alice.Delegate(0, bakerA, 1)},
	} {
		n := start(t, funded(), Options{})
		n.block(block...)
		hash := string(n.block(txs("a=same", "b=same")...).AppHash)
		require.NotContains(t, seen, hash, "block %d", i)
		seen[hash] = i
	}
}

func TestHashIsPinnedAndRestsWhenNothingIsWritten(t *testing.T) {
	n := start(t, funded(), Options{})
	hash := n.block([]byte("a=1"), alice.Undelegate(0, bakerA, 5)).AppHash
	require.Equal(t, "e003a731a4991925e4fe9063a1cde3525b67a1c9f77d92098415acedd173af1a", fmt.Sprintf("%x", hash), "a new hash needs a new format")
	for range 2 * maxAgeLevels {
		n.now = n.now.Add(maxAge)
		require.Equal(t, hash, n.block().AppHash)
	}
	require.Equal(t, hash, n.finalize(nil, []byte("refused")).AppHash)
}

func TestFinalizeWithoutCommitChangesNothing(t *testing.T) {
	n, twin := start(t, funded(), Options{}), start(t, funded(), Options{})
	n.finalize([]abci.Misbehavior{fault(bakerB, 0)}, []byte("a=1"), alice.Delegate(0, bakerC, 5))
	require.NoError(t, n.Persist(true))
	require.Equal(t, twin.bakers(), n.bakers())
	require.Equal(t, twin.block(alice.Delegate(0, bakerB, 1)), n.block(alice.Delegate(0, bakerB, 1)))
}

func TestNoWriteOrQueryReachesTheRecordsOfStake(t *testing.T) {
	n := start(t, funded(), Options{})
	account, bakers := n.account(alice.Address()), n.bakers()
	for _, key := range []string{keyTable, keyHead, keyFormat, accountKey(alice.Address()), string(alice.Undelegate(0, bakerA, 1))} {
		require.Equal(t, CodeNotFound, n.query("", key).Code)
		require.Empty(t, n.block([]byte(key+"={}")).ValidatorUpdates)
		require.NoError(t, n.Persist(false))
	}
	n.reopen(Options{})
	require.Equal(t, account, n.account(alice.Address()))
	require.Equal(t, bakers, n.bakers())
}

func TestCallsOutOfOrderAreErrors(t *testing.T) {
	app, err := Open(disk.NewMemory(), Options{})
	require.NoError(t, err)
	_, err = app.FinalizeBlock(ctx, &abci.RequestFinalizeBlock{Height: 1})
	require.ErrorIs(t, err, errNoChain)
	_, err = app.CheckTx(ctx, &abci.RequestCheckTx{Tx: alice.Delegate(0, bakerA, 1)})
	require.ErrorIs(t, err, errNoChain)

	n := start(t, funded(), Options{})
	n.level = 41 // a chain may start at any level
	n.block()
	_, err = n.Commit(ctx, &abci.RequestCommit{})
	require.ErrorContains(t, err, "without FinalizeBlock")
	for _, level := range []int64{42, 44} {
		_, err = n.FinalizeBlock(ctx, &abci.RequestFinalizeBlock{Height: level})
		require.ErrorContains(t, err, "after level 42")
	}
	_, err = n.InitChain(ctx, funded())
	require.ErrorContains(t, err, "already at level 42")
}

func TestOpenRefusesAStateThatItCannotUse(t *testing.T) {
	for reason, spoil := range map[string]func(disk.Batch){
		"in format 2":              func(b disk.Batch) { b.Set([]byte(keyFormat), []byte("2")) },
		"not this application's":   func(b disk.Batch) { b.Delete([]byte(keyFormat)) },
		`damaged: record "T": `:    func(b disk.Batch) { b.Set([]byte(keyTable), []byte("{")) },
		`record "H" is missing`:    func(b disk.Batch) { b.Delete([]byte(keyHead)) },
		"committee_delay 2, not 1": func(disk.Batch) {},
	} {
		n := start(t, funded(), Options{CommitteeDelay: 2})
		n.block()
		require.NoError(t, n.Persist(true))
		b := n.disk.NewBatch()
		spoil(b)
		require.NoError(t, b.Commit(true))
		_, err := Open(n.disk, Options{})
		require.ErrorContains(t, err, reason)
	}
}

func TestDiskFailuresAreErrorsAndNeverResults(t *testing.T) {
	n, full := start(t, funded(), Options{}), errors.New("disk full")
	n.block([]byte("a=1"))
	n.disk.FailCommits(full)
	require.ErrorIs(t, n.Persist(true), full)
	n.disk.FailCommits(nil)
	require.NoError(t, n.Persist(true))
	require.Equal(t, "1", string(n.query("", "a").Value))

	require.NoError(t, n.disk.Close())
	_, err := n.FinalizeBlock(ctx, &abci.RequestFinalizeBlock{Height: 2, Txs: [][]byte{alice.Delegate(0, bakerA, 1)}})
	require.ErrorIs(t, err, disk.ErrClosed)
}

func TestReadersSeeWholeLevelsWhileBlocksCommit(t *testing.T) {
	const levels = 200
	n := start(t, funded(), Options{})
	n.block([]byte("level=1"))
	var readers errgroup.Group
	for range 2 {
		readers.Go(func() error {
			for move := bob.Transfer(0, alice.Address(), 1); ; {
				if _, err := n.CheckTx(ctx, &abci.RequestCheckTx{Tx: move}); err != nil {
					return err
				}
				res, err := n.Query(ctx, &abci.RequestQuery{Data: []byte("level")})
				if err != nil || res.Height == levels {
					return err
				}
				if string(res.Value) != strconv.FormatInt(res.Height, 10) {
					return fmt.Errorf("read %q at level %d", res.Value, res.Height)
				}
			}
		})
	}
	for n.level < levels {
		n.block(fmt.Append(nil, "level=", n.level+1), alice.Transfer(uint64(n.level-1), bob.Address(), 1))
		if n.level%3 == 0 {
			require.NoError(t, n.Persist(false))
		}
	}
	require.NoError(t, readers.Wait())
}

func BenchmarkWrite(b *testing.B) {
	for _, persist := range []bool{false, true} {
		b.Run(fmt.Sprint("persist=", persist), func(b *testing.B) {
			d, err := disk.OpenPebble(b.TempDir(), disk.Options{})
			require.NoError(b, err)
			app, err := Open(d, Options{})
			require.NoError(b, err)
			_, err = app.InitChain(ctx, funded())
			require.NoError(b, err)
			block, check := &abci.RequestFinalizeBlock{Height: 1, Txs: make([][]byte, 200)}, &abci.RequestCheckTx{}
			for i := range block.Txs {
				block.Txs[i] = fmt.Appendf(nil, "%03d-%012d=%0239d", i, 0, i)
			}
			for b.Loop() {
				for _, check.Tx = range block.Txs {
					strconv.AppendInt(check.Tx[:4], 1e11+block.Height, 10)
					_, _ = app.CheckTx(ctx, check)
				}
				_, err = app.FinalizeBlock(ctx, block)
				require.NoError(b, err)
				if persist {
					_, err = app.Commit(ctx, nil)
					require.NoError(b, errors.Join(err, app.Persist(false)))
					block.Height++
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(block.Txs)), "ns/tx")
			require.NoError(b, d.Close())
		})
	}
}
