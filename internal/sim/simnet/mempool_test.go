package simnet

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// choosy is an application that a test steers. All nodes share one.
type choosy struct {
	abci.BaseApplication
	choose   func(offered [][]byte) [][]byte
	fails    func(tx []byte) bool
	checks   func(node int, req *abci.RequestCheckTx) (code uint32)
	prepares int
}

type choosyNode struct {
	*choosy
	node int
}

func (a *choosy) PrepareProposal(_ context.Context, req *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error) {
	a.prepares++
	return &abci.ResponsePrepareProposal{Txs: a.choose(slices.Clone(req.Txs))}, nil
}

func (a *choosy) FinalizeBlock(_ context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	res := &abci.ResponseFinalizeBlock{}
	for _, tx := range req.Txs {
		result := &abci.ExecTxResult{}
		if a.fails(tx) {
			result.Code = 1
		}
		res.TxResults = append(res.TxResults, result)
	}
	return res, nil
}

func (a choosyNode) CheckTx(_ context.Context, req *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	return &abci.ResponseCheckTx{Code: a.checks(a.node, req)}, nil
}

func declineJunk(offered [][]byte) [][]byte {
	return slices.DeleteFunc(offered, func(tx []byte) bool { return bytes.HasPrefix(tx, []byte("junk")) })
}

func newChoosyWorld(t *testing.T, config Config) (*World, *choosy) {
	a := &choosy{
		choose: declineJunk, fails: func([]byte) bool { return false },
		checks: func(int, *abci.RequestCheckTx) uint32 { return 0 },
	}
	config.App = func(node int) abci.Application { return choosyNode{a, node} }
	w := newWorld(t, config)
	t.Cleanup(func() { require.Nil(t, w.Violation) })
	require.True(t, w.RunToLevel(1, time.Minute))
	return w, a
}

func padded(prefix string, count, size int) (txs [][]byte) {
	for i := range count {
		txs = append(txs, fmt.Appendf(nil, "%s %d %s", prefix, i, make([]byte, size)))
	}
	return txs
}

func txsAbove(w *World, level consensus.Level) (txs [][]byte) {
	for level++; level <= w.Top(); level++ {
		txs = append(txs, w.Level(level).Value.Txs.List...)
	}
	return txs
}

// nextBlock submits a transaction while no block is under way, and returns those of the next block.
func nextBlock(t *testing.T, w *World, n *Node, tx []byte) [][]byte {
	require.True(t, w.RunToLevel(w.Top()+1, time.Minute))
	w.RunFor(200 * time.Millisecond)
	top := w.Top()
	n.Submit(tx)
	require.True(t, w.RunToLevel(top+1, time.Minute))
	return w.Level(top + 1).Value.Txs.List
}

func TestWhatTheApplicationDeclinesStarvesNothingBehindIt(t *testing.T) {
	w, a := newChoosyWorld(t, Defaults(4))
	junk := padded("junk", 6, 500_000)
	w.Nodes[0].Submit(junk...)
	authors := map[*Node]bool{}
	for _, small := range padded("small", 12, 0) {
		require.Equal(t, [][]byte{small}, nextBlock(t, w, w.Nodes[1], small))
		authors[w.Level(w.Top()).Author] = true
	}
	require.Len(t, authors, 4)

	// It changes its mind about the last, which is never in a first offer.
	top := w.Top()
	a.choose = func(offered [][]byte) [][]byte {
		return slices.DeleteFunc(offered, func(tx []byte) bool { return !bytes.Equal(tx, junk[5]) })
	}
	require.True(t, w.RunUntil(func() bool { return len(txsAbove(w, top)) == 1 }, time.Minute))
	require.Equal(t, consensus.Round(1), w.Stats.WorstRound)
}

func TestAnApplicationThatTakesAPrefixIsAskedOnceAndKeepsTheOrder(t *testing.T) {
	w, a := newChoosyWorld(t, Defaults(4))
	a.choose = func(offered [][]byte) [][]byte { return offered[:min(len(offered), 1)] }
	txs := padded("tx", 20, 200_000)
	w.Nodes[0].Submit(txs...)
	require.True(t, w.RunUntil(func() bool { return len(txsAbove(w, 0)) == len(txs) }, time.Minute))
	require.True(t, slices.EqualFunc(txs, txsAbove(w, 0), bytes.Equal))
	require.EqualValues(t, w.Top(), a.prepares)
}

func TestAnApplicationThatPacesEachSenderSeesThemInOrder(t *testing.T) {
	w, a := newChoosyWorld(t, Defaults(4))
	a.choose = func(offered [][]byte) [][]byte {
		var seen [256]bool
		return slices.DeleteFunc(offered, func(tx []byte) (again bool) {
			again, seen[tx[0]] = seen[tx[0]], true
			return again
		})
	}
	const count = 100
	senders := map[byte][][]byte{}
	for i := range count {
		sender := byte(w.Rand.IntN(4))
		tx := append([]byte{sender, byte(i)}, make([]byte, 100_000)...)
		senders[sender] = append(senders[sender], tx)
		w.Nodes[0].Submit(tx)
	}
	require.True(t, w.RunUntil(func() bool { return len(txsAbove(w, 0)) == count }, time.Minute))
	for _, tx := range txsAbove(w, 0) {
		require.Equal(t, senders[tx[0]][0][:2], tx[:2])
		senders[tx[0]] = senders[tx[0]][1:]
	}
}

func TestATransactionThatFailedRunsOnceMoreEachTimeItIsSent(t *testing.T) {
	w, a := newChoosyWorld(t, Defaults(4))
	tx := []byte("transfer")
	a.fails = func([]byte) bool { return true }
	for attempt := range 8 {
		n := w.Nodes[attempt%4]
		if attempt == 7 {
			n.Crash()
			n.Restart()
			w.RunFor(3 * time.Second)
			a.fails = func([]byte) bool { return false }
		}
		require.Equal(t, [][]byte{tx}, nextBlock(t, w, n, tx))
		w.RunFor(3 * time.Second)
		require.Len(t, txsAbove(w, 0), attempt+1)
	}
	require.Empty(t, nextBlock(t, w, w.Nodes[0], tx))
}

func TestALongRecheckHoldsUpNoVoteAndNoNewTransaction(t *testing.T) {
	config := Defaults(4)
	for i := range config.Nodes {
		config.Nodes[i].Costs.Recheck = 5 * time.Millisecond // longer in all than a round
	}
	w, a := newChoosyWorld(t, config)
	rechecks := 0
	a.checks = func(_ int, req *abci.RequestCheckTx) uint32 {
		if req.Type == abci.CheckTxType_Recheck {
			rechecks++
		}
		return 0
	}
	w.Nodes[0].Submit(padded("junk", 1000, 0)...)
	require.True(t, w.RunToLevel(w.Top()+10, 11*time.Second))
	require.Equal(t, consensus.Round(1), w.Stats.WorstRound)
	require.Greater(t, rechecks, 1000)
	require.Less(t, rechecks, 10*4*1000/2, "each block cuts the recheck short")
	require.Len(t, nextBlock(t, w, w.Nodes[1], []byte("small")), 1)
}

func TestWhatABlockMadeInvalidIsNotProposed(t *testing.T) {
	config := Defaults(4)
	for i := range config.Nodes {
		config.Nodes[i].Costs.Recheck = 100 * time.Millisecond
	}
	w, a := newChoosyWorld(t, config)
	a.choose = func(offered [][]byte) [][]byte { return offered[:min(len(offered), 1)] }
	a.checks = func(_ int, req *abci.RequestCheckTx) uint32 { return uint32(req.Type) }
	w.Nodes[0].Submit([]byte("spend"), []byte("spend again"))
	w.RunFor(5 * time.Second)
	require.Equal(t, [][]byte{[]byte("spend")}, txsAbove(w, 0))
}

func TestANodeMakesNoChecksWhileItCatchesUp(t *testing.T) {
	config := Defaults(4)
	config.Nodes = append(config.Nodes, NodeConfig{Costs: Costs{Finalize: 10 * time.Millisecond}})
	w, a := newChoosyWorld(t, config)
	late, checks := w.Nodes[4], 0
	late.Crash()
	w.Nodes[0].Submit(padded("junk", 10, 0)...)
	require.True(t, w.RunToLevel(300, time.Hour))
	late.Restart()
	require.True(t, w.RunUntil(func() bool { return late.Summary.CatchingUp }, time.Minute))
	a.checks = func(node int, _ *abci.RequestCheckTx) uint32 {
		if node == late.Index {
			checks++
		}
		return 0
	}
	w.Nodes[0].Submit([]byte("junk that it misses"))
	require.True(t, w.RunUntil(func() bool { return !late.Summary.CatchingUp }, time.Minute))
	require.Zero(t, checks)
	require.True(t, w.RunUntil(func() bool { return len(late.pool.Pending(-1)) == 11 }, time.Second))
}
