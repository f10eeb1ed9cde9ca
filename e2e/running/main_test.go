package running

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

func TestMain(m *testing.M) { cluster.Main(m) }

const megabyte = 1_000_000

// quick makes an idle chain grow fast enough to be waited for.
var quick = []string{"--first-round", "200ms"}

func dataDir(node *cluster.Node, name string) string {
	return filepath.Join(node.Home, "data", "tenderbake", name)
}

func get(t testing.TB, url string) []byte {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	require.NoError(t, err)
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return body
}

func post(t testing.TB, node *cluster.Node, body []byte) []byte {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, node.URL(), bytes.NewReader(body))
	require.NoError(t, err)
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer func() { _ = response.Body.Close() }()
	answer, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return answer
}

// number returns what the first group of a pattern matches.
func number(t testing.TB, pattern string, text []byte) int64 {
	t.Helper()
	match := regexp.MustCompile(pattern).FindSubmatch(text)
	require.NotNil(t, match, "no %q in %.300s", pattern, text)
	n, err := strconv.ParseInt(string(match[1]), 10, 64)
	require.NoError(t, err)
	return n
}

// liveHeap returns the bytes in use by a node that runs with --pprof.
func liveHeap(t testing.TB, node *cluster.Node) int64 {
	t.Helper()
	url := node.URL() + "/debug/pprof/heap?gc=1&debug=1"
	get(t, url) // a sync.Pool takes two collections to empty
	return number(t, `# HeapAlloc = (\d+)`, get(t, url))
}

func goroutines(t testing.TB, node *cluster.Node) int64 {
	t.Helper()
	return number(t, `total (\d+)`, get(t, node.URL()+"/debug/pprof/goroutine?debug=1"))
}

// broadcasts returns a batch of calls, one for each transaction.
func broadcasts(t testing.TB, method string, txs ...[]byte) []byte {
	t.Helper()
	type call struct {
		Version string    `json:"jsonrpc"`
		ID      int       `json:"id"`
		Method  string    `json:"method"`
		Params  [1][]byte `json:"params"`
	}
	calls := make([]call, len(txs))
	for i, tx := range txs {
		calls[i] = call{"2.0", i, method, [1][]byte{tx}}
	}
	body, err := json.Marshal(calls)
	require.NoError(t, err)
	return body
}

// submit puts transactions in a node's mempool, in order.
func submit(t testing.TB, node *cluster.Node, txs ...[]byte) {
	t.Helper()
	answer := post(t, node, broadcasts(t, "broadcast_tx_sync", txs...))
	require.Equal(t, len(txs), bytes.Count(answer, []byte(`"code":0`)), "%.300s", answer)
}

// requireAgreement checks that nodes hold the same block at the highest level of
// the first. Its hash covers all before it.
func requireAgreement(t testing.TB, nodes ...*cluster.Node) {
	t.Helper()
	nodes[0].WaitLevel(1)
	level := nodes[0].Level()
	want, err := nodes[0].Client.Header(t.Context(), &level)
	require.NoError(t, err)
	for _, node := range nodes[1:] {
		node.WaitLevel(level)
		got, err := node.Client.Header(t.Context(), &level)
		require.NoError(t, err)
		require.Equal(t, want.Header.Hash(), got.Header.Hash(), "level %d", level)
	}
}

// requireClean checks that no node has crashed, or seen a baker vote twice.
func requireClean(t testing.TB, nodes ...*cluster.Node) {
	t.Helper()
	for _, node := range nodes {
		require.NotRegexp(t, `panic:|goroutine \d+ \[|voted twice`, node.Log())
	}
}

// refusal starts a node that must fail, and returns what it printed.
func refusal(t testing.TB, node *cluster.Node, flags ...string) string {
	t.Helper()
	before := len(node.Log())
	node.Launch(flags...)
	require.Equal(t, 1, node.WaitExit())
	requireClean(t, node)
	return node.Log()[before:]
}
