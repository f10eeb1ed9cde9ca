package dashboard

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/observe/diagnosis"
	"github.com/tenderbake-go/tenderbake/internal/replica"
)

// fakeNode is a node of a devnet, with one block.
type fakeNode struct {
	block   replica.Executed
	reports int
	stopped []int
	held    chan struct{} // if not nil, Stop waits for it
}

func (n *fakeNode) Value(level consensus.Level) (*chain.Value, error) {
	if level != n.block.Value.Level() {
		return nil, errors.New("it is pruned")
	}
	return n.block.Value, nil
}

func (n *fakeNode) Result(consensus.Level) (*abci.ResponseFinalizeBlock, error) {
	return n.block.Result, nil
}
func (n *fakeNode) Nodes() []DevnetNode              { return []DevnetNode{{Self: true}, {Name: "node1"}} }
func (n *fakeNode) Start(context.Context, int) error { return errors.New("its port is in use") }

func (n *fakeNode) Stop(node int) error {
	if n.held != nil {
		<-n.held
	}
	n.stopped = append(n.stopped, node)
	return nil
}

func blockOf(txs int) replica.Executed {
	list, result := make([][]byte, txs), &abci.ResponseFinalizeBlock{}
	for i := range list {
		list[i] = fmt.Appendf(nil, "tx%d=%s", i, bytes.Repeat([]byte("x"), 1000))
		result.TxResults = append(result.TxResults, &abci.ExecTxResult{Code: uint32(i)})
	}
	return replica.Executed{Value: chaintest.New(1, chaintest.Cheap).Value(list...), QC: &consensus.QC{}, Result: result}
}

func newDashboard(bakers int) (*Dashboard, *fakeNode) {
	node, genesis := &fakeNode{block: blockOf(150)}, chaintest.New(bakers, chaintest.Cheap).Genesis
	watch := diagnosis.NewWatch(genesis, nil, time.Now())
	watch.See(time.Now(), &replica.View{Committee: genesis.Stake, Members: make([]replica.MemberView, bakers), Peers: make([]replica.PeerView, bakers)})
	return New(Config{
		Report:  func() *diagnosis.Report { node.reports++; return watch.Report(diagnosis.Facts{Now: time.Now()}) },
		Mempool: func() int { return 0 }, History: new(History), Store: node, Devnet: node,
	}), node
}

func ask(ctx context.Context, d *Dashboard, method, url string, headers ...string) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(ctx, method, url, nil)
	for header := range slices.Chunk(headers, 2) {
		r.Header.Set(header[0], header[1])
	}
	d.ServeHTTP(w, r)
	return w
}

func TestTheStateIsBoundedAndSharedByAllWhoWatch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, node := newDashboard(maxRows + 1)
		for range 100_000 {
			d.config.History.Add(time.Now(), node.block, false)
			time.Sleep(time.Millisecond)
		}
		for range 100 {
			ask(t.Context(), d, http.MethodGet, Path+"state")
		}
		require.Equal(t, 1, node.reports)
		time.Sleep(stateAge)
		var s state
		require.NoError(t, json.Unmarshal(ask(t.Context(), d, http.MethodGet, Path+"state").Body.Bytes(), &s))
		require.Equal(t, 2, node.reports)
		require.Equal(t, slices.Repeat([]second{{Blocks: 1000, Txs: 150_000, MeanMS: 1, SlowestMS: 1}}, plotSeconds), s.Seconds)
		require.Equal(t, []int{maxRows + 1, maxRows, maxRows, recentRows}, []int{s.MemberCount, len(s.Members), len(s.Peers), len(s.Blocks)})
		require.Equal(t, tx{1, "tx149=" + strings.Repeat("x", excerptBytes-6) + "…", 1006, 149}, s.Txs[0])
	})
}

func TestAStallShowsAsEmptySecondsAndThenOneSlowBlock(t *testing.T) {
	var history History
	began, block := time.Now(), blockOf(0)
	for _, at := range []time.Duration{0, time.Second, 100 * time.Second} {
		history.Add(began.Add(at), block, false)
	}
	tallies := history.wholeSeconds(began.Add(101 * time.Second))
	require.Equal(t, tally{second: 100, blocks: 1, gaps: 1, waited: 99 * time.Second, slowest: 99 * time.Second}, tallies[plotSeconds-1])
	require.False(t, slices.ContainsFunc(tallies[:plotSeconds-1], func(t tally) bool { return t.blocks > 0 }))
}

func TestNotingABlockAllocatesNothing(t *testing.T) {
	history, block := new(History), blockOf(100)
	require.Zero(t, testing.AllocsPerRun(100, func() { history.Add(time.Now(), block, false) }))
}

func BenchmarkNotingABlock(b *testing.B) {
	history, block := new(History), blockOf(1000)
	for b.Loop() {
		history.Add(time.Now(), block, false)
	}
}

func TestTransactionsAreShownAsTextOrInHex(t *testing.T) {
	require.Equal(t, "é=ü", readable([]byte("é=ü"), 5))
	require.Equal(t, "a=…", readable([]byte("a=€")[:4], 5))
	require.Equal(t, "0x0001", readable([]byte{0, 1}, 2))
	require.Equal(t, "0x61ff", readable([]byte("a\xff"), 2))
	require.NotContains(t, readable([]byte("a\u202eb"), 5), "\u202e", "it would reverse the text after it")
}

func TestAnOpenedBlockIsBounded(t *testing.T) {
	d, _ := newDashboard(1)
	var opened openedBlock
	require.NoError(t, json.Unmarshal(ask(t.Context(), d, http.MethodGet, Path+"blocks/1").Body.Bytes(), &opened))
	require.Equal(t, []int{150, maxOpenedTxs, maxOpenedBytes + len("…")}, []int{opened.TxCount, len(opened.Txs), len(opened.Txs[0].Text)})
	require.Contains(t, ask(t.Context(), d, http.MethodGet, Path+"blocks/2").Body.String(), "cannot show level 2: it is pruned")
	require.Equal(t, http.StatusBadRequest, ask(t.Context(), d, http.MethodGet, Path+"blocks/x").Code)
}

func TestControlsObeyOnlyTheirOwnPage(t *testing.T) {
	d, node := newDashboard(1)
	const nodes = "http://127.0.0.1:1" + Path + "nodes/"
	post := func(url string, headers ...string) int {
		return ask(t.Context(), d, http.MethodPost, url, headers...).Code
	}
	require.Equal(t, http.StatusForbidden, post(nodes+"1/stop", "Sec-Fetch-Site", "same-site"))
	require.Equal(t, http.StatusForbidden, post(nodes+"1/stop", "Origin", "http://other.test"))
	require.Equal(t, http.StatusForbidden, post("http://other.test:1"+Path+"nodes/1/stop", "Sec-Fetch-Site", "same-origin"))
	require.Equal(t, http.StatusNotFound, ask(t.Context(), d, http.MethodGet, nodes+"1/stop").Code)
	require.Equal(t, http.StatusConflict, post(nodes+"0/stop"))
	for _, path := range []string{"2/stop", "-1/stop", "1/pause"} {
		require.Equal(t, http.StatusNotFound, post(nodes+path))
	}
	require.Empty(t, node.stopped)
	require.Equal(t, http.StatusNoContent, post(nodes+"1/stop", "Sec-Fetch-Site", "same-origin"))
	require.Equal(t, []int{1}, node.stopped)
	require.Equal(t, "Cannot start node1: its port is in use.\n", ask(t.Context(), d, http.MethodPost, nodes+"1/start").Body.String())
	require.Contains(t, ask(t.Context(), d, http.MethodGet, Path).Header().Get("Content-Security-Policy"), "frame-ancestors 'none'")
}

func TestAControlDoesNotHoldUpANodeThatIsStopping(t *testing.T) {
	d, node := newDashboard(1)
	node.held = make(chan struct{})
	defer close(node.held)
	ctx, stop := context.WithCancel(t.Context())
	stop()
	require.Contains(t, ask(ctx, d, http.MethodPost, "http://localhost"+Path+"nodes/1/stop").Body.String(), "Cannot stop node1")
}
