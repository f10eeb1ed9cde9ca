package node_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"strconv"

	abci "github.com/cometbft/cometbft/abci/types"
	rpc "github.com/cometbft/cometbft/rpc/client/http"

	"github.com/tenderbake-go/tenderbake/node"
)

// adder keeps the sum of its transactions. It stores nothing, so at each start
// the node replays the chain to it.
type adder struct {
	abci.BaseApplication
	committed, pending int
}

func (*adder) CheckTx(_ context.Context, req *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	if _, err := strconv.Atoi(string(req.Tx)); err != nil {
		return &abci.ResponseCheckTx{Code: 1, Log: "not a number"}, nil
	}
	return &abci.ResponseCheckTx{}, nil
}

func (a *adder) FinalizeBlock(_ context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	a.pending = a.committed
	answer := &abci.ResponseFinalizeBlock{}
	for _, tx := range req.Txs {
		result := &abci.ExecTxResult{}
		if n, err := strconv.Atoi(string(tx)); err == nil {
			a.pending += n
		} else {
			result.Code = 1 // a faulty proposer can skip CheckTx
		}
		answer.TxResults = append(answer.TxResults, result)
	}
	answer.AppHash = []byte(strconv.Itoa(a.pending))
	return answer, nil
}

func (a *adder) Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error) {
	a.committed = a.pending
	return &abci.ResponseCommit{}, nil
}

func (a *adder) Query(context.Context, *abci.RequestQuery) (*abci.ResponseQuery, error) {
	return &abci.ResponseQuery{Value: []byte(strconv.Itoa(a.committed))}, nil
}

// A chain of one baker runs an application of our own, and CometBFT's client
// talks to it.
func Example() {
	home := must(os.MkdirTemp("", "adder"))
	defer func() { check(os.RemoveAll(home)) }()
	check(node.Init(home))

	ctx, stop := context.WithCancel(context.Background())
	n := must(node.New(ctx, node.Config{
		Home:     home,
		App:      &adder{},
		Settings: map[string]string{"rpc_listen": "127.0.0.1:0", "p2p_listen": "127.0.0.1:0"},
	}))
	stopped := make(chan error)
	go func() { stopped <- n.Run(ctx) }()

	client := must(rpc.New("http://"+n.RPCAddress(), "/websocket"))
	for _, tx := range []string{"40", "two", "2"} {
		result := must(client.BroadcastTxCommit(ctx, []byte(tx)))
		fmt.Printf("%s: final %t %q\n", tx, result.Height > 0, result.CheckTx.Log)
	}
	fmt.Printf("sum: %s\n", must(client.ABCIQuery(ctx, "", nil)).Response.Value)

	stop()
	check(<-stopped)
	// Output:
	// 40: final true ""
	// two: final false "not a number"
	// 2: final true ""
	// sum: 42
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}
