package mempool

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/abci/abcitest"
	"github.com/tenderbake-go/tenderbake/internal/abci/appconn"
)

// sequences checks as the Cosmos SDK does. A transaction is a sender and its next
// sequence number, and a Commit forgets what was only checked.
type sequences struct {
	abci.BaseApplication
	checked  map[byte]byte
	rechecks atomic.Int64
	before   func(*abci.RequestCheckTx)
}

func newSequences() *sequences {
	return &sequences{checked: map[byte]byte{}, before: func(*abci.RequestCheckTx) {}}
}

func (a *sequences) CheckTx(_ context.Context, req *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	a.before(req)
	if req.Type == abci.CheckTxType_Recheck {
		a.rechecks.Add(1)
	}
	if req.Tx[1] != a.checked[req.Tx[0]] {
		return &abci.ResponseCheckTx{Code: 32, Log: "wrong sequence"}, nil
	}
	a.checked[req.Tx[0]]++
	return passed, nil
}

func (a *sequences) Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error) {
	return &abci.ResponseCommit{}, a.reset()
}

func (a *sequences) reset() error { clear(a.checked); return nil }

func sequenceOf(sender byte, n int) (txs [][]byte) {
	for i := range n {
		txs = append(txs, []byte{sender, byte(i)})
	}
	return txs
}

func dial(t testing.TB, a abci.Application) *appconn.Conn {
	address := abcitest.NewAddress(t, "unix")
	abcitest.Serve(t, address, a)
	conn, err := appconn.Dial(ctx, address, nil)
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	return conn
}

// run is the pool's host until the end of the test.
func run(t *testing.T, p *Pool) {
	var wg sync.WaitGroup
	wg.Go(func() {
		if err := p.Run(t.Context()); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(wg.Wait)
}

func commitTo(conn *appconn.Conn) func() error {
	return func() error {
		_, err := conn.Commit(ctx, &abci.RequestCommit{})
		return err
	}
}

func TestCommitReturnsWhileASocketApplicationIsStuckInTheRecheck(t *testing.T) {
	a, entered, release := newSequences(), make(chan struct{}), make(chan struct{})
	hold := sync.OnceFunc(func() { close(entered); <-release })
	a.before = func(req *abci.RequestCheckTx) {
		if req.Type == abci.CheckTxType_Recheck {
			hold()
		}
	}
	conn := dial(t, a)
	p, txs := lonePool(DefaultConfig(), conn), sequenceOf('a', 201)
	run(t, p)
	submit(p, txs[:200]...)

	require.NoError(t, p.Commit(1, nil, nil, commitTo(conn)))
	<-entered
	require.Len(t, p.Pending(-1), 200)
	close(release)
	require.True(t, submit(p, txs[200])[0].accepted(), "a sender's next is checked after its leftovers")
	require.EqualValues(t, 200, a.rechecks.Load())
	require.Equal(t, txs, p.Pending(-1))
}

func TestSendersKeepTheirOrderOverASocketWhileBlocksCutRechecksShort(t *testing.T) {
	const senders, each = 8, 200
	conn := dial(t, newSequences())
	p := lonePool(DefaultConfig(), conn)
	run(t, p)
	var wg sync.WaitGroup
	var finished atomic.Int64
	for sender := range byte(senders) {
		wg.Go(func() {
			defer finished.Add(1)
			for txs := sequenceOf(sender, each); len(txs) > 0; {
				for _, r := range submit(p, txs[:min(len(txs), 1+int(sender))]...) {
					if r.accepted() {
						txs = txs[1:]
					} else if r.Check != nil {
						t.Errorf("sender %d was refused for good: %v", sender, r.Check)
						return
					}
				}
			}
		})
	}
	for level := consensus.Level(1); level < 200 && finished.Load() < senders; level++ {
		require.NoError(t, p.Commit(level, nil, nil, commitTo(conn)))
	}
	wg.Wait()
	next := map[byte]byte{}
	for _, tx := range p.Pending(-1) {
		require.Equal(t, next[tx[0]], tx[1])
		next[tx[0]]++
	}
	require.Len(t, p.Pending(-1), senders*each)
}

func TestBlocksThatOutrunTheRecheckStarveNoNewTransaction(t *testing.T) {
	a := newSequences()
	p, txs := lonePool(DefaultConfig(), a), sequenceOf('a', 101)
	submit(p, txs[:100]...)
	for level := range consensus.Level(maxRestarts + 1) {
		require.NoError(t, p.Commit(level+1, nil, nil, a.reset))
		require.Equal(t, level == maxRestarts, p.ReadyToReap(-1, -1))
		require.NoError(t, p.Recheck(ctx))
	}
	require.True(t, submit(p, []byte{'b', 0})[0].accepted())
	require.True(t, p.Rechecking(), "it did not wait for the recheck to end")

	early := submit(p, txs[100])[0]
	require.ErrorIs(t, early.Err, ErrFull, "the application's refusal is not final")
	require.ErrorContains(t, early.Err, "wrong sequence")
	for p.Rechecking() {
		require.NoError(t, p.Recheck(ctx))
	}
	require.True(t, submit(p, txs[100])[0].accepted())
	require.Len(t, p.Pending(-1), 102)
}

func TestAProposerIsWokenOnceWhatItWouldOfferIsRechecked(t *testing.T) {
	wakes := 0
	p := New(DefaultConfig(), acceptAll, nil, 0, func() { wakes++ })
	submit(p, numbered(0, 5, 8)...)
	require.NoError(t, p.Commit(1, nil, nil, nothing))
	for range 2 {
		require.False(t, p.ReadyToReap(20, -1))
		require.NoError(t, p.Recheck(ctx))
	}
	require.True(t, p.ReadyToReap(20, -1))
	require.NoError(t, p.Recheck(ctx))
	require.Equal(t, 3, wakes)
}

func TestAPipelineKeepsThePoolsLimitsAndChecksADuplicateOnce(t *testing.T) {
	p := lonePool(Config{MaxTxs: 8, MaxBytes: 1000, MaxTxBytes: 100}, deepPipeline{newSequences()})
	txs := sequenceOf('a', 7)
	receipts := submit(p, append([][]byte{txs[0], txs[0], {'b', 9}}, txs[1:]...)...)
	require.ErrorIs(t, receipts[1].Err, ErrInCache)
	require.EqualValues(t, 32, receipts[2].Check.Code)
	require.ErrorIs(t, receipts[8].Err, ErrFull)
	require.Equal(t, txs[:6], p.Pending(-1))
}

type deepPipeline struct{ Checker }

func (deepPipeline) PipelineDepth() int { return 100 }

func (d deepPipeline) CheckTxs(ctx context.Context, requests []*abci.RequestCheckTx, answers []*abci.ResponseCheckTx) (err error) {
	for i := 0; i < len(requests) && err == nil; i++ {
		answers[i], err = d.CheckTx(ctx, requests[i])
	}
	return err
}

func TestANodeFarBehindChecksNothingAndLaterGetsWhatItMissed(t *testing.T) {
	c, a := newCluster(t, DefaultConfig(), 2), newSequences()
	late := New(c.cfg, a, port{c, 1}, 0, func() {})
	c.pools[1] = late
	submit(late, []byte{'b', 0})
	late.SetCatchingUp(true)
	a.before = func(*abci.RequestCheckTx) { t.Error("a check while catching up") }
	c.connect(0, 1)
	txs := sequenceOf('a', 3)
	for i, tx := range txs {
		submit(c.pools[0], tx)
		require.NoError(t, late.Commit(consensus.Level(i+1), nil, nil, a.reset))
		require.NoError(t, late.Recheck(ctx))
		c.tick()
		c.settle()
	}
	require.ErrorIs(t, submit(late, []byte{'b', 1})[0].Err, ErrCatchingUp)
	require.Equal(t, 1, c.crossed[[2]int{0, 1}], "the peer stops at the first refusal")

	a.before = func(*abci.RequestCheckTx) {}
	late.SetCatchingUp(false)
	require.True(t, late.Rechecking())
	c.settle()
	require.Equal(t, append([][]byte{{'b', 0}}, txs...), late.Pending(-1))
}

// unpipelined hides a connection's pipeline.
type unpipelined struct{ Checker }

// BenchmarkSocket gives the time for one check, with and without the pipeline.
func BenchmarkSocket(b *testing.B) {
	const txs = 1024
	conn := dial(b, abci.BaseApplication{})
	for _, load := range []struct {
		name           string
		clients, batch int
	}{{"batch", 1, txs}, {"32 clients", 32, 1}, {"1 client", 1, 1}, {"recheck", 0, 0}} {
		for _, app := range []Checker{unpipelined{conn}, conn} {
			b.Run(fmt.Sprintf("%s/pipelined=%t", load.name, app == conn), func(b *testing.B) {
				all, full := numbered(0, txs, benchTxBytes), lonePool(DefaultConfig(), app)
				submit(full, all...)
				for b.Loop() {
					if load.clients == 0 {
						require.NoError(b, full.Commit(full.level+1, nil, nil, nothing))
						for full.Rechecking() {
							require.NoError(b, full.Recheck(ctx))
						}
						continue
					}
					p := lonePool(DefaultConfig(), app)
					var wg sync.WaitGroup
					for client := range load.clients {
						wg.Go(func() {
							for i := client * load.batch; i < txs; i += load.clients * load.batch {
								submit(p, all[i:i+load.batch]...)
							}
						})
					}
					wg.Wait()
					require.Len(b, p.Pending(-1), txs)
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*txs), "ns/tx")
			})
		}
	}
}
