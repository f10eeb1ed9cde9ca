package rpc

import (
	"encoding/hex"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestArgumentsAndErrorsFollowCometBFT(t *testing.T) {
	n := newNode(t, Limits{})
	for range 25 {
		n.commit()
	}
	n.commit("k=v")
	call := func(method, params string) string {
		return `{"jsonrpc":"2.0","id":7,"method":"` + method + `","params":` + params + `}`
	}
	for _, c := range []struct {
		path, body string
		status     int
		part       string
	}{
		{"/", "", 200, "/blockchain?minHeight=_&amp;maxHeight=_"},
		{"/nothing", "", 404, "not found"},
		{"/health", "", 200, `{"jsonrpc":"2.0","id":-1,"result":{}}`},
		{"/header?height=2", "", 200, `"height":"2"`},
		{`/header?height="2"`, "", 200, `"height":"2"`},
		{"/header?height=", "", 200, `"height":"26"`},
		{"/header?height=0", "", 500, `"code":-32603,"message":"Internal error","data":"height must be greater than 0, but got 0"`},
		{"/header?height=x", "", 500, `"code":-32602,"message":"Invalid params"`},
		{"/blockchain?minHeight=-1", "", 500, "heights must be non-negative"},
		{"/validators?page=2&per_page=3", "", 200, `"count":"1","total":"4"`},
		{"/validators?page=0", "", 500, "page should be within [1, 1] range, given 0"},
		{"/validators?height=27", "", 200, `"block_height":"27"`},
		{"/validators?height=28", "", 500, "current blockchain height 27"},
		{`/abci_query?data="k"`, "", 200, `"value":"dg=="`},
		{`/abci_query?path=0x2f6b6579&data=0X6b`, "", 200, `"value":"dg=="`},
		{`/abci_query?data=k`, "", 500, "double quotes"},
		{`/broadcast_tx_sync?tx="%zz"`, "", 500, `"code":-32602`},
		{`/tx_search?query="tx.height=1"&order_by="up"`, "", 500, "expected order_by"},
		{`/tx_search?query="` + strings.Repeat("a", 513) + `"`, "", 500, "maximum query length exceeded"},
		{"/genesis_chunked?chunk=1", "", 500, "1 is invalid"},
		{"/subscribe", "", 404, `"code":-32601`},
		{"/", call("header", `{"height":2}`), 200, `"height":"2"`},
		{"/", call("header", `["2"]`), 200, `"height":"2"`},
		{"/", call("header", `[null]`), 200, `"height":"26"`},
		{"/", call("header", `null`), 200, `"height":"26"`},
		{"/", call("header", `[1,2]`), 200, "expected 1 parameters ([height]), got 2"},
		{"/", call("header", `3`), 200, `"code":-32602`},
		{"/", call("header", `{"height":99}`), 200, `"id":7,"error":{"code":-32603`},
		{"/", call("abci_query", `{"data":"6B"}`), 200, `"value":"dg=="`},
		{"/", call("broadcast_tx_sync", `{"tx":"!!!!"}`), 200, `"code":-32602`},
		{"/", call("broadcast_evidence", `{}`), 200, "no evidence was provided"},
		{"/", call("broadcast_evidence", `[{}]`), 200, `"code":-32602`},
		{"/", call("subscribe", `{}`), 200, `"code":-32601`},
		{"/", call("nothing", `{}`), 200, `{"jsonrpc":"2.0","id":7,"error":{"code":-32601,"message":"Method not found"}}`},
		{"/", `{"id":1.5,"method":"health"}`, 500, `"code":-32700`},
		{"/", `{"id":`, 500, `{"jsonrpc":"2.0","error":{"code":-32700`},
		{"/", `[{"method":"health"},{"id":"a","method":"health"}]`, 200, `[{"jsonrpc":"2.0","id":"a","result":{}}]`},
	} {
		n.expect(c.path, c.body, c.status, c.part)
	}
	require.Equal(t, 20, strings.Count(n.expect("/blockchain", "", 200, `"last_height":"26"`), `"num_txs"`))
}

func TestArgumentsMayComeInAForm(t *testing.T) {
	n := newNode(t, Limits{})
	r := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/broadcast_tx_sync", strings.NewReader("tx=0x613D31"))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	n.server.serveHTTP(httptest.NewRecorder(), r)
	require.Equal(t, [][]byte{[]byte("a=1")}, n.cfg.Mempool.Pending(-1))
}

func TestBatchesKeepTheirOrder(t *testing.T) {
	n := newNode(t, Limits{})
	const batches, count = 10, 1000
	for i := range batches {
		body := string(loadBatch("broadcast_tx_async", i*count, count, 64))
		if i%2 == 1 { // takes the general path
			body = `[{"id":1,"method":"health"},` + body[1:]
		}
		require.Equal(t, count, strings.Count(n.expect("/", body, 200, ""), `"code":0,`))
	}
	txs := n.cfg.Mempool.Pending(-1)
	require.Len(t, txs, batches*count)
	for i, tx := range txs {
		require.Equal(t, fmt.Sprintf("%08x=", i), string(tx[:9]))
	}
}

func TestCommitsOfABatchShareABlock(t *testing.T) {
	n := newNode(t, Limits{})
	replies := n.later(t.Context(), "/", string(loadBatch("broadcast_tx_commit", 0, 50, 16)))
	n.awaitPending(50)
	n.commit()
	require.Equal(t, 50, strings.Count((<-replies).body, `"height":"1"`))
}

func TestMegabyteTransactionsPassByEveryTransport(t *testing.T) {
	n := newNode(t, Limits{})
	const size = 1 << 20
	n.expect("/", string(loadBatch("broadcast_tx_sync", 0, 1, size)), 200, `"code":0,`)
	n.expect("/broadcast_tx_sync?tx=0x"+hex.EncodeToString([]byte(strings.Repeat("k=", size/2))), "", 200, `"code":0,`)
	n.webSocket().expect(string(loadBatch("broadcast_tx_sync", 1, 1, size)), `"code":0,`)
	n.awaitPending(3)
	n.expect("/", string(loadBatch("broadcast_tx_sync", 2, 1, 2*size)), 200, "tx too large")
}

func TestOtherHandlersShareThePort(t *testing.T) {
	n := newNode(t, Limits{})
	n.server.Handle("GET /dashboard/", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, r.URL.Path) }))
	n.expect("/dashboard/app.js", "", 200, "/dashboard/app.js")
}
