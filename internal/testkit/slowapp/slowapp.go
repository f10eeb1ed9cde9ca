// Package slowapp is an ABCI application whose calls take as long as they are told
// to. It uses nothing but ABCI, so it runs under CometBFT as well.
package slowapp

import (
	"context"
	"crypto/sha256"
	"fmt"
	"sync"
	"time"

	"github.com/cometbft/cometbft/abci/server"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/libs/service"
)

// A Call is one of the calls that can be given a cost.
type Call string

// The calls. Recheck is a CheckTx of a transaction that is already waiting.
const (
	CheckTx         Call = "CheckTx"
	Recheck         Call = "Recheck"
	PrepareProposal Call = "PrepareProposal"
	ProcessProposal Call = "ProcessProposal"
	FinalizeBlock   Call = "FinalizeBlock"
	Commit          Call = "Commit"
)

// Costs says how long each call takes. The time is slept, so that many nodes can
// share a machine.
type Costs map[Call]time.Duration

// App accepts every transaction, and keeps only a height and a hash, in memory. Its
// Commit takes effect first and pays its cost afterwards, so that Info and Query are
// ahead of the node for that long. It is safe for concurrent use.
type App struct {
	abci.BaseApplication

	mu                   sync.Mutex
	costs                Costs
	holds                map[Call]chan struct{}
	running              map[Call]int
	finalized, committed state
}

type state struct {
	height int64
	hash   []byte
}

// New returns an application at height 0.
func New(costs Costs) *App {
	return &App{costs: costs, holds: map[Call]chan struct{}{}, running: map[Call]int{}}
}

// SetCosts replaces the costs, from the next call on.
func (a *App) SetCosts(costs Costs) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.costs = costs
}

// Hold makes a call hang, from the next one on, until release.
func (a *App) Hold(call Call) (release func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	held := make(chan struct{})
	a.holds[call] = held
	return sync.OnceFunc(func() { close(held) })
}

// Running reports whether a call is under way.
func (a *App) Running(call Call) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.running[call] > 0
}

// Height returns that of the last block committed.
func (a *App) Height() int64 { return a.lastCommitted().height }

func (a *App) lastCommitted() state {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.committed
}

func (a *App) pay(call Call) {
	a.mu.Lock()
	cost, held := a.costs[call], a.holds[call]
	a.running[call]++
	a.mu.Unlock()
	time.Sleep(cost)
	if held != nil {
		<-held
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.running[call]--
}

// Serve runs CometBFT's server at a tcp:// or unix:// address. With the transport
// "socket" it makes one call at a time over all connections, and with "grpc" it does not.
func (a *App) Serve(address, transport string) (service.Service, error) {
	s, err := server.NewServer(address, transport, a)
	if err != nil {
		return nil, err
	}
	return s, s.Start()
}

// Info returns the last height and hash.
func (a *App) Info(context.Context, *abci.RequestInfo) (*abci.ResponseInfo, error) {
	last := a.lastCommitted()
	return &abci.ResponseInfo{Data: "slowapp", LastBlockHeight: last.height, LastBlockAppHash: last.hash}, nil
}

// Query names the height asked for, by default the last, and fails for a later one.
func (a *App) Query(_ context.Context, req *abci.RequestQuery) (*abci.ResponseQuery, error) {
	switch last := a.Height(); {
	case req.Height > last:
		return &abci.ResponseQuery{Code: 1, Log: fmt.Sprintf("height %d is after the last, %d", req.Height, last)}, nil
	case req.Height == 0:
		return &abci.ResponseQuery{Height: last}, nil
	}
	return &abci.ResponseQuery{Height: req.Height}, nil
}

// CheckTx admits any transaction.
func (a *App) CheckTx(_ context.Context, req *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	if req.Type == abci.CheckTxType_Recheck {
		a.pay(Recheck)
	} else {
		a.pay(CheckTx)
	}
	return &abci.ResponseCheckTx{}, nil
}

// PrepareProposal proposes the transactions that fit.
func (a *App) PrepareProposal(ctx context.Context, req *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error) {
	a.pay(PrepareProposal)
	return a.BaseApplication.PrepareProposal(ctx, req)
}

// ProcessProposal accepts any block.
func (a *App) ProcessProposal(ctx context.Context, req *abci.RequestProcessProposal) (*abci.ResponseProcessProposal, error) {
	a.pay(ProcessProposal)
	return a.BaseApplication.ProcessProposal(ctx, req)
}

// FinalizeBlock chains the transactions into the hash. An empty block leaves it as
// it is, so that a chain can rest.
func (a *App) FinalizeBlock(_ context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	a.pay(FinalizeBlock)
	res := &abci.ResponseFinalizeBlock{AppHash: a.lastCommitted().hash}
	for _, tx := range req.Txs {
		hash := sha256.New()
		hash.Write(res.AppHash)
		hash.Write(tx)
		res.AppHash, res.TxResults = hash.Sum(nil), append(res.TxResults, &abci.ExecTxResult{})
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.finalized = state{req.Height, res.AppHash}
	return res, nil
}

// Commit makes the last block executed the last one committed.
func (a *App) Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error) {
	a.mu.Lock()
	a.committed = a.finalized
	a.mu.Unlock()
	a.pay(Commit)
	return &abci.ResponseCommit{}, nil
}
