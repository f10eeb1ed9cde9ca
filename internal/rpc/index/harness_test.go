package index

import (
	"context"
	"crypto/sha256"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/rpc/events"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
	"github.com/tenderbake-go/tenderbake/internal/storage/store"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// node is a chain with a store, a bus and an index of tiny epochs.
type node struct {
	*Index
	t      require.TestingT
	chain  *chaintest.Chain
	store  *store.Store
	bus    *events.Bus
	disk   *disk.Memory
	levels []chaintest.Level
	stop   func()
}

func newNode(t require.TestingT, edits ...func(*chain.Genesis)) *node {
	n := &node{t: t, disk: disk.NewMemory(), stop: func() {}}
	n.reset(edits...)
	return n
}

// reset starts the chain again, and leaves the index's disk as it is.
func (n *node) reset(edits ...func(*chain.Genesis)) {
	n.stop()
	var err error
	n.chain, n.levels = chaintest.New(1, append(edits, chaintest.Cheap)...), nil
	n.store, err = store.Open(disk.NewMemory(), n.chain.Genesis)
	require.NoError(n.t, err)
	n.bus = events.NewBus(n.store.Executed())
}

func (n *node) open(disabled bool) {
	n.stop()
	var err error
	n.Index, err = Open(Config{Disk: n.disk, Store: n.store, Genesis: n.chain.Genesis, Bus: n.bus, Disabled: disabled})
	require.NoError(n.t, err)
	n.limits.epochEntries, n.limits.wait = 12, time.Minute
}

func (n *node) run() {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- n.Run(ctx) }()
	n.stop = func() {
		cancel()
		n.stop = func() {}
		require.NoError(n.t, <-done)
	}
}

func (n *node) start() {
	n.open(false)
	n.run()
}

func (n *node) settle() {
	_, err := n.await(context.Background(), anyLevel)
	require.NoError(n.t, err)
}

type tx struct {
	bytes  string
	code   uint32
	events []abci.Event
}

func (n *node) commit(blockEvents []abci.Event, txs ...tx) *chain.Value {
	answer := &abci.ResponseFinalizeBlock{Events: blockEvents}
	var list [][]byte
	for _, tx := range txs {
		list = append(list, []byte(tx.bytes))
		answer.TxResults = append(answer.TxResults, &abci.ExecTxResult{Code: tx.code, Events: tx.events})
	}
	l := n.chain.Apply(n.chain.Value(list...), answer)
	n.levels = append(n.levels, l)
	n.store.SaveDecision(l.Value, l.QC)
	n.store.SaveResult(l.Previous, l.Next, answer)
	require.NoError(n.t, n.store.Sync())
	n.bus.Publish(&events.Block{Value: l.Value, Result: answer})
	return l.Value
}

func (n *node) txs(query string) []TxRef {
	refs, total, err := n.SearchTxs(context.Background(), query, false, 0, 1000)
	require.NoError(n.t, err, query)
	require.Len(n.t, refs, total)
	return refs
}

func (n *node) keys() (count int) {
	require.NoError(n.t, n.disk.Scan(nil, nil, false, func(_, _ []byte) bool { count++; return true }))
	return count
}

// event returns a list of one event, with indexed keys and values.
func event(kind string, pairs ...string) []abci.Event {
	e := abci.Event{Type: kind}
	for i := 0; i < len(pairs); i += 2 {
		e.Attributes = append(e.Attributes, abci.EventAttribute{Key: pairs[i], Value: pairs[i+1], Index: true})
	}
	return []abci.Event{e}
}

func hashOf(tx string) consensus.Hash { return sha256.Sum256([]byte(tx)) }
