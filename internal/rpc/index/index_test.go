package index

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/rpc/events"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

// filled returns a running node with a transaction at each level.
func filled(t *testing.T, levels int) *node {
	n := newNode(t)
	t.Cleanup(func() { n.stop() })
	n.start()
	for i := range levels {
		n.commit(nil, tx{bytes: strconv.Itoa(i + 1), events: event("kv", "key", "k")})
	}
	n.settle()
	return n
}

func TestRepeatedTxIsKeptAndItsFirstSuccessIsFound(t *testing.T) {
	n := filled(t, 0)
	for i, want := range []consensus.Level{1, 1, 3, 3, 3} {
		n.commit(nil, tx{bytes: "same", code: []uint32{1, 2, 0, 0, 1}[i]})
		ref, err := n.Tx(t.Context(), hashOf("same"))
		require.NoError(t, err)
		require.Equal(t, TxRef{Level: want}, ref)
	}
	same := hashOf("same")
	require.Len(t, n.txs(fmt.Sprintf("tx.hash = '%x'", same[:])), 5)
	require.Empty(t, n.txs("tx.hash = 'AB'"))
	_, err := n.Tx(t.Context(), hashOf("other"))
	require.ErrorIs(t, err, ErrNotFound)
}

func TestTurningTheIndexOnFillsInWhatItMissed(t *testing.T) {
	n := filled(t, 5)
	n.open(true)
	n.run()
	v := n.commit(nil, tx{bytes: "missed"})
	level, err := n.LevelOf(t.Context(), v.Hash())
	require.NoError(t, err)
	require.EqualValues(t, 6, level)
	_, err = n.Tx(t.Context(), hashOf("1"))
	require.ErrorIs(t, err, ErrDisabled)
	_, _, err = n.SearchBlocks(t.Context(), "block.height > 0", false, 0, 1)
	require.ErrorIs(t, err, ErrDisabled)

	n.open(false)
	require.EqualValues(t, 5, n.Indexed())
	n.run()
	require.Len(t, n.txs("tx.height > 0"), 6)
}

func TestRestartKeepsProgress(t *testing.T) {
	n := filled(t, 30)
	n.open(false)
	require.EqualValues(t, 30, n.Indexed())
}

func TestLevelExecutedAgainIsIndexedAgain(t *testing.T) {
	n := filled(t, 10)
	n.stop()
	require.NoError(t, n.store.Rollback())
	last := n.levels[9]
	answer := &abci.ResponseFinalizeBlock{TxResults: []*abci.ExecTxResult{{Events: event("kv", "key", "fixed")}}}
	n.store.SaveResult(last.Previous, last.Next, answer)
	require.NoError(t, n.store.Sync())
	n.start()
	require.Equal(t, []TxRef{{Level: 10}}, n.txs("kv.key = 'fixed'"))
	require.Len(t, n.txs("kv.key = 'k'"), 9)
}

// No block's hash covers events, so two stores of one chain can differ in them.
func TestEarlierLevelWithNewEventsIsIndexedAgain(t *testing.T) {
	for _, later := range []int{1, 30} { // in the same epoch, and past it
		n := filled(t, 0)
		execute := func(value string) consensus.Hash {
			last := n.commit(nil, tx{bytes: "first", events: event("kv", "key", value)})
			for range later {
				last = n.commit(nil)
			}
			return last.Hash()
		}
		head := execute("old")
		n.settle()
		n.reset()
		require.Equal(t, head, execute("new"))
		n.start()
		require.Equal(t, []TxRef{{Level: 1}}, n.txs("kv.key = 'new'"))
		require.Empty(t, n.txs("kv.key = 'old'"))
	}
}

func TestPruningLevelsOffTheIndex(t *testing.T) {
	const retained, keysPerLevel = 40, 4
	n := filled(t, retained)
	for range 400 {
		level := n.commit(nil, tx{bytes: "tx", events: event("kv", "key", "k")}).Level()
		require.NoError(t, n.store.Prune(level-retained+1))
		require.Len(t, n.txs("kv.key = 'k'"), retained)
		require.Less(t, n.keys(), retained*keysPerLevel*3/2)
	}
	_, err := n.Tx(t.Context(), hashOf("1"))
	require.ErrorIs(t, err, ErrNotFound)
}

// digestHook is a store that lets a test act between a batch's reads and its digest.
type digestHook struct {
	Store
	before func(consensus.Level) error
}

func (s digestHook) Digest(level consensus.Level) (uint32, error) {
	if err := s.before(level); err != nil {
		return 0, err
	}
	return s.Store.Digest(level)
}

func TestOnlyPruningExcusesAMissingDigest(t *testing.T) {
	const last = 30 // several epochs
	n := newNode(t)
	t.Cleanup(func() { n.stop() })
	for range last {
		n.commit(nil, tx{bytes: "tx", events: event("kv", "key", "k")})
	}
	n.open(false)
	n.cfg.Store = digestHook{n.store, func(consensus.Level) error { return errors.ErrUnsupported }}
	ctx, cancel := context.WithTimeout(t.Context(), n.limits.wait)
	defer cancel()
	require.ErrorIs(t, n.Run(ctx), errors.ErrUnsupported)
	require.Zero(t, n.Indexed())

	n.cfg.Store = digestHook{n.store, func(consensus.Level) error { return n.store.Prune(last) }}
	n.run()
	require.Equal(t, []TxRef{{Level: last}}, n.txs("kv.key = 'k'"))
	n.open(false)
	require.EqualValues(t, last, n.Indexed())
}

func TestOverflowOfTheFeedLosesNothing(t *testing.T) {
	n := filled(t, 1)
	stalled, resume := make(chan struct{}, 1), make(chan struct{})
	n.disk.BeforeCommit(func(bool) error {
		select {
		case stalled <- struct{}{}:
		default:
		}
		<-resume
		return nil
	})
	n.commit(nil)
	<-stalled
	for range events.MaxQueuedBlocks + 1 {
		n.commit(event("block", "seen", "yes"))
	}
	close(resume)
	_, total, err := n.SearchBlocks(t.Context(), "block.seen = 'yes'", false, 0, 0)
	require.NoError(t, err)
	require.Equal(t, events.MaxQueuedBlocks+1, total)
}

func TestIndexThatIsBehindSaysSo(t *testing.T) {
	n := filled(t, 3)
	n.stop()
	n.limits.wait = time.Millisecond
	n.commit(nil, tx{bytes: "new"})
	_, err := n.Tx(t.Context(), hashOf("new"))
	require.ErrorIs(t, err, ErrBehind)
	_, _, err = n.SearchTxs(t.Context(), "kv.key = 'k'", false, 0, 1)
	require.ErrorIs(t, err, ErrBehind)
	_, err = n.Tx(t.Context(), hashOf("1"))
	require.NoError(t, err)
	require.Len(t, n.txs("tx.height <= 3"), 3)
}

func TestSearchIsBounded(t *testing.T) {
	n := filled(t, 30)
	n.stop()
	search := func(ctx context.Context, query string) error {
		_, _, err := n.SearchTxs(ctx, query, false, 0, 1)
		return err
	}
	for _, query := range []string{"", "a.b =", "tx.hash = 'xyz'", "tx.hash EXISTS", "tx.height CONTAINS '1'", "tx.height = 'x'"} {
		require.ErrorIs(t, search(t.Context(), query), events.ErrBadQuery, query)
	}
	canceled, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorIs(t, search(canceled, "kv.key EXISTS"), context.Canceled)
	for _, tight := range []limits{{searchWork: 10, matches: 100}, {searchWork: 100, matches: 2}} {
		n.limits = tight
		require.ErrorIs(t, search(t.Context(), "kv.key EXISTS"), ErrTooBroad)
		require.ErrorIs(t, search(t.Context(), "tx.height > 0"), ErrTooBroad)
		require.NoError(t, search(t.Context(), "kv.key EXISTS AND tx.height = 7"))
	}
}

func TestFailedWriteEndsRun(t *testing.T) {
	n, full := filled(t, 1), errors.New("the disk is full")
	n.stop()
	n.commit(nil)
	n.disk.FailCommits(full)
	require.ErrorIs(t, n.Run(t.Context()), full)
	require.EqualValues(t, 1, n.Indexed())
}

func TestOpenRefusesAnotherChainOrFormat(t *testing.T) {
	n := filled(t, 1)
	n.stop()
	cfg := n.cfg
	cfg.Genesis = chaintest.New(1, func(g *chain.Genesis) { g.ChainID = "other" }).Genesis
	_, err := Open(cfg)
	require.ErrorContains(t, err, "is of the chain with genesis")
	openWith := func(key string, value ...byte) error {
		b := n.disk.NewBatch()
		b.Set([]byte(key), value)
		require.NoError(t, b.Commit(false))
		_, err := Open(n.cfg)
		return err
	}
	require.ErrorIs(t, openWith(epochsKey+"x", 1), disk.ErrDamaged)
	require.ErrorContains(t, openWith(identityKey, byte(format.Latest()+1)), "has format 2")
}
