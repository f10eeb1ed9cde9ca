//go:build system

package running

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"strconv"
	"testing"

	"github.com/coder/websocket"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/internal/rpc"
)

const burstSize = 50_000

// bursting makes many transactions of the one named "burst".
type bursting struct{ abci.BaseApplication }

func (bursting) PrepareProposal(_ context.Context, req *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error) {
	txs := req.Txs
	if len(txs) > 0 && string(txs[0]) == "burst" {
		for len(txs) < burstSize {
			txs = append(txs, strconv.AppendInt(nil, int64(len(txs)), 10))
		}
	}
	return &abci.ResponsePrepareProposal{Txs: txs}, nil
}

func subscribeToTxs(t *testing.T, node *cluster.Node) *websocket.Conn {
	conn, _, err := websocket.Dial(t.Context(), "ws://"+node.RPC+"/websocket", nil) //nolint:bodyclose // the library closes it
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.CloseNow() })
	require.NoError(t, conn.Write(t.Context(), websocket.MessageText, []byte(`{"id":1,"method":"subscribe","params":["tm.event='Tx'"]}`)))
	_, answer, err := conn.Read(t.Context())
	require.NoError(t, err)
	require.NotContains(t, string(answer), "error")
	return conn
}

func servesAWebSocket(t *testing.T, node *cluster.Node) bool {
	return bytes.Contains(get(t, node.URL()+"/debug/pprof/goroutine?debug=1"), []byte("serveWebSocket"))
}

func TestDeadSubscribersCostOthersNoEventAndAreDropped(t *testing.T) {
	t.Parallel()
	network := cluster.New(t, 1, 0)
	node := network.Start(serveApp(t, network, bursting{}), "--pprof").Nodes[0]
	reader, vanishing := subscribeToTxs(t, node), subscribeToTxs(t, node)
	subscribeToTxs(t, node) // never reads again

	submit(t, node, []byte("burst"))
	require.NoError(t, vanishing.CloseNow())
	for i := range burstSize {
		_, message, err := reader.Read(t.Context())
		require.NoError(t, err)
		var event struct {
			Result struct {
				Data struct {
					Value struct{ TxResult struct{ Index int } }
				}
			}
		}
		require.NoError(t, json.Unmarshal(message, &event))
		require.Equal(t, i, event.Result.Data.Value.TxResult.Index, "%s", message)
		if i%10_000 == 0 {
			node.Commit(fmt.Sprint("meanwhile-", i))
		}
	}
	require.True(t, servesAWebSocket(t, node))
	require.NoError(t, reader.CloseNow())
	cluster.WaitFor(t, "the stalled client to be dropped", func() bool { return !servesAWebSocket(t, node) })
	requireClean(t, node)
}

// connect opens connections, and returns them with what closes them all.
func connect(t *testing.T, address string, count int) (conns []net.Conn, hangUp func()) {
	hangUp = func() {
		for _, conn := range conns {
			_ = conn.Close()
		}
	}
	t.Cleanup(hangUp)
	for range count {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", address)
		require.NoError(t, err)
		conns = append(conns, conn)
	}
	return conns, hangUp
}

func waitPending(t *testing.T, node *cluster.Node, count int) {
	cluster.WaitFor(t, fmt.Sprint(count, " pending transactions"), func() bool {
		pending, err := node.Client.NumUnconfirmedTxs(t.Context())
		return err == nil && pending.Total == count
	})
}

// abandonCommits leaves calls waiting on a node that can commit nothing, and hangs up.
func abandonCommits(t *testing.T, node *cluster.Node, prefix, count int) {
	const clients, callsEach = 500, 5
	routines, files := goroutines(t, node), openFiles(t, node)
	for sent := 0; sent < count; {
		conns, hangUp := connect(t, node.RPC, clients)
		for _, conn := range conns {
			txs := make([][]byte, callsEach)
			for i := range txs {
				txs[i], sent = fmt.Appendf(nil, "%d-%d", prefix, sent), sent+1
			}
			body := broadcasts(t, "broadcast_tx_commit", txs...)
			_, err := fmt.Fprintf(conn, "POST / HTTP/1.1\r\nHost: %s\r\nContent-Length: %d\r\n\r\n%s", node.RPC, len(body), body)
			require.NoError(t, err)
		}
		waitPending(t, node, sent)
		hangUp()
		cluster.WaitFor(t, "the calls to end", func() bool { return goroutines(t, node) < routines+20 && openFiles(t, node) < files+20 })
	}
}

func TestAbandonedCommitCallsLeaveNothingBehind(t *testing.T) {
	t.Parallel()
	network := cluster.New(t, 2, 0, "--app=noop", "--index=off")
	node, other := network.Nodes[0], network.Nodes[1]
	node.Start("--pprof")
	// The first bout grows the mempool's tables, which it keeps. Calls that kept
	// their places would have the second refused.
	var heap [2]int64
	for bout := range heap {
		abandonCommits(t, node, bout, rpc.DefaultLimits().MaxPendingCommits*5/8)
		other.Start()
		waitPending(t, node, 0)
		for i := range 20 { // a node holds on to its latest blocks
			node.Commit(fmt.Sprint("small ", bout, i))
		}
		other.Stop()
		heap[bout] = liveHeap(t, node)
	}
	t.Logf("the heap went from %d to %d bytes", heap[0], heap[1])
	require.Less(t, heap[1]-heap[0], int64(2*megabyte), "only the hashes of what was committed may stay")
}

func TestEndlessConnectionsAreBoundedAndKeepNoBakerOut(t *testing.T) {
	t.Parallel()
	network := cluster.New(t, 2, 0)
	node, other := network.Nodes[0], network.Nodes[1]
	node.Start()
	files, limit := openFiles(t, node), rpc.DefaultLimits().MaxConnections
	const handshakes = 128
	silent, hangUpPeers := connect(t, node.P2P, 5*handshakes)
	_, hangUpClients := connect(t, node.RPC, limit+1000)
	_, err := silent[3*handshakes].Read(make([]byte, 1))
	require.Error(t, err, "older connections make room")

	other.Start()
	other.Commit("needs=both")
	require.Less(t, openFiles(t, node), files+int64(limit)+handshakes+20)
	require.Less(t, memory(t, node, residentPeak), int64(memoryCeiling))
	hangUpPeers()
	hangUpClients()
	cluster.WaitFor(t, "the connections to be freed", func() bool { return openFiles(t, node) < files+20 })
	node.Commit("served=again")
	requireClean(t, network.Nodes...)
}
