package running

import (
	"context"
	"encoding/json"
	"errors"
	"strconv"
	"strings"
	"testing"

	"github.com/cometbft/cometbft/abci/server"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

// forgery starts a line, clears the screen in two ways, and reverses what follows.
const forgery = "x\r\n12:00:00.000 INFO  FORGED\x1b[2J\u009b2J\u202e\b"

// forger puts the forgery wherever an application can put text.
type forger struct{ abci.BaseApplication }

func (forger) Info(context.Context, *abci.RequestInfo) (*abci.ResponseInfo, error) {
	return &abci.ResponseInfo{Data: forgery, Version: forgery}, nil
}

func (forger) CheckTx(_ context.Context, req *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	if string(req.Tx) == "refuse=1" {
		return &abci.ResponseCheckTx{Code: 1, Log: forgery, Codespace: forgery}, nil
	}
	return &abci.ResponseCheckTx{}, nil
}

func (forger) Query(context.Context, *abci.RequestQuery) (*abci.ResponseQuery, error) {
	return &abci.ResponseQuery{Value: []byte(forgery), Log: forgery}, nil
}

func (forger) FinalizeBlock(_ context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	res := &abci.ResponseFinalizeBlock{}
	for _, tx := range req.Txs {
		if string(tx) == "crash=1" {
			return nil, errors.New(forgery)
		}
		res.TxResults = append(res.TxResults, &abci.ExecTxResult{Code: 1, Log: forgery, Codespace: forgery})
	}
	return res, nil
}

// requireDefused checks that some output shows the forgery, and to no effect.
func requireDefused(t testing.TB, output string) {
	t.Helper()
	require.Contains(t, output, "FORGED")
	require.NotRegexp(t, `(?m)^\s*12:00:00\.000`, output)
	require.False(t, strings.ContainsFunc(output, func(r rune) bool { return r != '\n' && !strconv.IsPrint(r) }), "%q", output)
}

func TestTextOfAnApplicationForgesNoLine(t *testing.T) {
	t.Parallel()
	for _, format := range []string{"text", "json"} {
		network := cluster.New(t, 1, 0)
		// CometBFT's socket server may hang up before it has sent the text of an error.
		app := serveAppOver(t, network, forger{}, "grpc", server.NewGRPCServer)
		node := network.Start(app, "--log-level=debug", "--log-format="+format).Nodes[0]
		for _, command := range [][]string{{"tx", "refuse=1"}, {"tx", "fail=" + format}, {"query", "key"}} {
			result := cluster.Try(t, append(command, "--node", node.RPC, "--json="+strconv.FormatBool(format == "json"))...)
			requireDefused(t, result.Stdout+result.Stderr)
		}
		_, _ = node.Client.BroadcastTxSync(t.Context(), []byte("crash=1")) // the node may stop before it answers
		require.Equal(t, 1, node.WaitExit())
		requireDefused(t, node.Log())
	}
}

func TestTextOfATransactionOrAPeerForgesNoLine(t *testing.T) {
	t.Parallel()
	network := cluster.New(t, 1, 0).Start("--log-level=debug", "--log-format=json")
	node := network.Nodes[0]
	node.Commit("key=" + forgery)
	require.Equal(t, forgery, node.Query("key"))
	requireDefused(t, cluster.Run(t, "query", "key", "--node", node.RPC))

	join(t, node, identity{key: newNodeKey(t), moniker: forgery})
	node.WaitLog("FORGED")
	requireDefused(t, node.Log())
	node.Stop()
	for line := range strings.Lines(node.Log()) {
		require.True(t, json.Valid([]byte(line)), line)
	}
}
