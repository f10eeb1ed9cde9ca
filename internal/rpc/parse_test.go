package rpc

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// loadBatch is a request as load generators write it.
func loadBatch(method string, first, count, size int) []byte {
	var body []byte
	for i := range count {
		tx := bytes.Repeat([]byte{'='}, size)
		hex.Encode(tx, binary.BigEndian.AppendUint32(nil, uint32(first+i)))
		body = fmt.Appendf(body, `,{"jsonrpc":"2.0","id":%d,"method":"%s","params":{"tx":"%s"}}`, i, method, base64.StdEncoding.EncodeToString(tx))
	}
	body[0] = '['
	return append(body, ']')
}

var plainRequests = []string{
	string(loadBatch("broadcast_tx_sync", 0, 3, 10)),
	`{"jsonrpc":"2.0","id":0,"method":"broadcast_tx_commit","params":{"tx":"YT1i"}}`,
	`{"params": {"tx": "YQ=="}, "method": "broadcast_tx_async", "id": "a b", "jsonrpc": "2.0"}` + "\n",
	` [ {"id":12,"method":"broadcast_tx_sync","params":[ "YWI=" ]} ] `,
}

func TestScannerTakesPlainBroadcasts(t *testing.T) {
	for _, body := range plainRequests {
		_, plain := scanBroadcasts(nil, []byte(body), 3)
		require.True(t, plain, body)
	}
}

func TestScannedTransactionsCannotGrowIntoEachOther(t *testing.T) {
	calls, plain := scanBroadcasts(nil, loadBatch("broadcast_tx_sync", 0, 100, 100), 100)
	require.True(t, plain)
	for _, c := range calls {
		require.Equal(t, 100, cap(c.tx))
	}
}

func FuzzScannerAgreesWithDecoder(f *testing.F) {
	for _, body := range plainRequests {
		f.Add([]byte(body))
	}
	f.Add(loadBatch("broadcast_tx_sync", 0, 4, 10))
	for _, tx := range []string{"YQ\n\n\n\n==", "\r\n\r\nYT1i", `YT\/i`, "====", "YQ==YQ==", "YR==", "YQ", ""} {
		f.Add([]byte(`{"id":1,"method":"broadcast_tx_sync","params":{"tx":"` + tx + `"}}`))
	}
	for _, id := range []string{"01", "-1", "1.0", "1e2", "null", `"\""`, "\"\xff\"", `1,"id":2`, `1,"ID":2`, "99999999999999999999", `"`} {
		f.Add([]byte(`{"id":` + id + `,"method":"broadcast_tx_sync","params":{"tx":"YT1i"}}`))
	}
	for _, end := range []string{"", ",]", "]]", "] x", ",1]"} {
		f.Add([]byte(`[{"id":1,"method":"broadcast_tx_sync","params":["YT1i"]}` + end))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		const maxBatch = 3
		decoded, failure := decodeCalls(nil, body, isBatch(body), maxBatch)
		if scanned, plain := scanBroadcasts(nil, body, maxBatch); plain {
			require.Nil(t, failure)
			require.Equal(t, decoded, scanned)
		}
	})
}

func FuzzEveryRequestGetsJSON(f *testing.F) {
	n := newNode(f, Limits{CallTimeout: 20 * time.Millisecond})
	n.commit("a=1", "b=2")
	n.commit()
	for _, m := range methods {
		f.Add(`{"id":1,"method":"`+m.name+`"}`, m.name)
		f.Add(`[{"id":"x","method":"`+m.name+`","params":{"height":1,"page":"9223372036854775807","chunk":-1,"hash":"AAAA","query":"tx.height>0"}}]`,
			m.name+`?height=-9223372036854775808&page=-9223372036854775808&minHeight=9223372036854775807&hash=0x&tx="&query="a=1"`)
	}
	for _, evidence := range []string{`{}`, `1`, `{"type":"tendermint/DuplicateVoteEvidence","value":{"vote_a":null}}`, `{"type":"tendermint/PubKeyEd25519","value":""}`} {
		f.Add(`{"id":1,"method":"broadcast_evidence","params":[`+evidence+`]}`, "broadcast_evidence?evidence="+evidence)
	}
	f.Fuzz(func(t *testing.T, body, uri string) {
		w := httptest.NewRecorder()
		n.server.serveJSON(w, httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/", strings.NewReader(" "+body)))
		require.True(t, w.Body.Len() == 0 || json.Valid(w.Body.Bytes()), w.Body.String())

		name, query, _ := strings.Cut(uri, "?")
		if m := methodNamed[name]; m != nil {
			w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
			r.URL.RawQuery = query
			n.server.serveURI(w, r, m)
			require.True(t, json.Valid(w.Body.Bytes()), w.Body.String())
		}
	})
}
