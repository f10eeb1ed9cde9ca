package simnet

// This file makes calls to the application take time.

import (
	"context"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
)

// Costs are how long a node's application takes over each call.
type Costs struct {
	Prepare, Process, Finalize, Commit time.Duration
	// ProcessPerTx is added to Process for each transaction of the proposal.
	ProcessPerTx time.Duration
	// Recheck is for each transaction that a block leaves waiting. No other call waits for it.
	Recheck time.Duration
	// Uneven is the percentage by which each call may be quicker than that, at random.
	Uneven int
}

func (c Costs) process(txs int) time.Duration { return c.Process + time.Duration(txs)*c.ProcessPerTx }

// Execution returns the longest that executing a block takes.
func (c Costs) Execution() time.Duration { return c.Finalize + c.Commit }

// Level returns the longest that all the calls of one level take.
func (c Costs) Level() time.Duration { return c.Prepare + c.Process + c.Execution() }

// slowest returns the highest cost of each call among the correct nodes.
func (w *World) slowest() (c Costs) {
	for _, n := range w.correct {
		c.Prepare, c.Process = max(c.Prepare, n.Costs.Prepare), max(c.Process, n.Costs.process(w.mostTxs))
		c.Finalize, c.Commit = max(c.Finalize, n.Costs.Finalize), max(c.Commit, n.Costs.Commit)
	}
	return c
}

// run is the node's executor.Runner. The call has its effects at once, and its
// answer comes when its cost has passed, unless the node crashes first.
func (n *Node) run(call, answered func()) {
	n.spent = 0
	call()
	if n.spent == 0 {
		answered()
		return
	}
	w, caller := n.world, n.process
	w.Stats.Reached[SlowCall]++
	w.After(n.spent, func() {
		if n.process == caller {
			answered()
			n.wake(w.now)
		}
	})
}

// costly adds the cost of each call to what its node has spent.
type costly struct {
	abci.Application
	node *Node
}

func (a costly) spend(cost time.Duration) {
	if spread := cost * time.Duration(a.node.Costs.Uneven) / 100; spread > 0 {
		cost -= time.Duration(a.node.world.Rand.Int64N(int64(spread)))
	}
	a.node.spent += cost
}

func (a costly) PrepareProposal(ctx context.Context, req *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error) {
	a.spend(a.node.Costs.Prepare)
	return a.Application.PrepareProposal(ctx, req)
}

func (a costly) ProcessProposal(ctx context.Context, req *abci.RequestProcessProposal) (*abci.ResponseProcessProposal, error) {
	w := a.node.world
	w.mostTxs = max(w.mostTxs, len(req.Txs))
	a.spend(a.node.Costs.process(len(req.Txs)))
	return a.Application.ProcessProposal(ctx, req)
}

func (a costly) FinalizeBlock(ctx context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	a.spend(a.node.Costs.Finalize)
	return a.Application.FinalizeBlock(ctx, req)
}

func (a costly) Commit(ctx context.Context, req *abci.RequestCommit) (*abci.ResponseCommit, error) {
	a.spend(a.node.Costs.Commit)
	return a.Application.Commit(ctx, req)
}
