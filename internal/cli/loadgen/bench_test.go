package loadgen

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// fakeChain makes a block of what is pending whenever it is asked for blocks.
// Every level takes two rounds, and every third transaction of a batch is refused.
type fakeChain struct {
	mu                sync.Mutex
	blocks            []int // how many transactions each holds
	seen              map[string]bool
	pending, mostHeld int
	accepted, refused int64
}

type fakeCall struct {
	Method string
	Params struct {
		Tx  []byte
		Min int `json:"minHeight,string"`
		Max int `json:"maxHeight,string"`
	}
}

func (c *fakeChain) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body) // a cut request fails to decode
	calls := make([]fakeCall, 1)
	c.mu.Lock()
	defer c.mu.Unlock()
	if json.Unmarshal(body, &calls[0]) == nil {
		_, _ = io.WriteString(w, c.answer(calls[0]))
		return
	}
	_ = json.Unmarshal(body, &calls)
	var answers []string
	for i, call := range calls {
		if i%3 == 2 {
			c.refused++
			answers = append(answers, `{"error":{"message":"Internal error","data":"mempool is full"}}`)
		} else {
			answers = append(answers, c.answer(call))
		}
	}
	_, _ = io.WriteString(w, "["+strings.Join(answers, ",")+"]")
}

func (c *fakeChain) answer(call fakeCall) string {
	if tx := call.Params.Tx; tx != nil {
		c.seen[string(tx)] = true
		c.accepted++
		c.pending++
		c.mostHeld = max(c.mostHeld, c.pending)
	}
	switch call.Method {
	case methodSync:
		return `{"result":{"code":0,"log":""}}`
	case methodCommit:
		return fmt.Sprintf(`{"result":{"height":"%d"}}`, len(c.blocks)+1)
	case "status":
		return fmt.Sprintf(`{"result":{"sync_info":{"latest_block_height":"%d"}}}`, len(c.blocks))
	case "commit":
		return `{"result":{"signed_header":{"commit":{"round":1}}}}`
	}
	c.blocks, c.pending = append(c.blocks, c.pending), 0
	var metas []string
	for level := min(call.Params.Max, len(c.blocks)); level >= call.Params.Min; level-- {
		metas = append(metas, fmt.Sprintf(`{"header":{"height":"%d"},"num_txs":"%d"}`, level, c.blocks[level-1]))
	}
	return fmt.Sprintf(`{"result":{"last_height":"%d","block_metas":[%s]}}`, len(c.blocks), strings.Join(metas, ","))
}

func runOnFake(t *testing.T, cfg Config) (*fakeChain, Result) {
	chain := &fakeChain{blocks: []int{0}, seen: map[string]bool{}}
	server := httptest.NewServer(chain)
	defer server.Close()
	cfg.Nodes, cfg.Size, cfg.Duration, cfg.Timeout = []string{server.URL}, 64, 100*time.Millisecond, time.Minute
	result, err := Run(t.Context(), cfg)
	require.NoError(t, err)
	require.Len(t, chain.seen, int(chain.accepted), "a transaction was sent twice")
	return chain, result
}

func TestThroughputCountsWhatTheChainDid(t *testing.T) {
	chain, r := runOnFake(t, Config{Mode: Throughput, Batch: 6, InFlight: 30})
	require.Equal(t, []int64{chain.accepted, chain.accepted, chain.refused}, []int64{r.Accepted, r.Committed, r.Refused})
	require.Equal(t, "mempool is full", r.LastRefusal)
	require.Positive(t, r.TxsPerSecond)
	require.LessOrEqual(t, chain.mostHeld, 30+r.Latency.Samples)
	require.Positive(t, r.LevelsChecked)
	require.Equal(t, r.LevelsChecked, r.FailedRounds)
}

func TestLatencyTimesEveryTransaction(t *testing.T) {
	chain, r := runOnFake(t, Config{Mode: Latency})
	require.Positive(t, r.Latency.Samples)
	require.EqualValues(t, chain.accepted, r.Latency.Samples)
}

func TestPercentilesAreByNearestRank(t *testing.T) {
	var samples []time.Duration
	for i := range 200 {
		samples = append(samples, time.Duration(i+1)*time.Millisecond)
	}
	slices.Reverse(samples)
	require.Equal(t, Percentiles{Samples: 200, Failed: 1, P50: 100, P90: 180, P99: 198, Max: 200}, percentiles(samples, 1))
}

func FuzzReceipts(f *testing.F) {
	f.Add([]byte(`[{"result":{"code":0,"log":""}},{"result":{"code":2,"log":"no"}},{"error":{"message":"full"}}]`), uint8(3))
	f.Fuzz(func(t *testing.T, reply []byte, sent uint8) {
		accepted, why := readReceipts(reply, int(sent))
		require.LessOrEqual(t, accepted, int(sent))
		require.Equal(t, accepted == int(sent), why == nil)
	})
}
