package executor

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/abci/appconn"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
	"github.com/tenderbake-go/tenderbake/internal/storage/store"
)

type ledger struct {
	height int64
	hash   []byte
}

// fragile is an application that, like the Cosmos SDK, runs a repeated
// FinalizeBlock on top of the first.
type fragile struct {
	abci.BaseApplication
	mu                 sync.Mutex
	committed, working ledger
	calls              []string
	salt               string
	retainHeight       int64
	// before runs at the start of each call, and its error fails the call.
	before func(ctx context.Context, call string) error
	edit   func(*abci.RequestFinalizeBlock, *abci.ResponseFinalizeBlock)
}

func (a *fragile) do(ctx context.Context, call string, work func()) error {
	if a.before != nil {
		if err := a.before(ctx, call); err != nil {
			return err
		}
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if call != "info" {
		a.calls = append(a.calls, call)
	}
	work()
	return nil
}

func (a *fragile) takeCalls() string {
	a.mu.Lock()
	defer a.mu.Unlock()
	calls := strings.Join(a.calls, ", ")
	a.calls = nil
	return calls
}

func (a *fragile) state() ledger {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.committed
}

func (a *fragile) restarted() *fragile { return &fragile{committed: a.state(), working: a.state()} }

func (a *fragile) Info(ctx context.Context, _ *abci.RequestInfo) (res *abci.ResponseInfo, err error) {
	err = a.do(ctx, "info", func() {
		res = &abci.ResponseInfo{LastBlockHeight: a.committed.height, LastBlockAppHash: a.committed.hash, AppVersion: 7}
	})
	return res, err
}

func (a *fragile) InitChain(ctx context.Context, _ *abci.RequestInitChain) (*abci.ResponseInitChain, error) {
	return &abci.ResponseInitChain{}, a.do(ctx, "init", func() {})
}

func (a *fragile) PrepareProposal(ctx context.Context, req *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error) {
	return &abci.ResponsePrepareProposal{Txs: req.Txs}, a.do(ctx, "prepare", func() {})
}

func (a *fragile) ProcessProposal(ctx context.Context, req *abci.RequestProcessProposal) (*abci.ResponseProcessProposal, error) {
	return &abci.ResponseProcessProposal{Status: abci.ResponseProcessProposal_ACCEPT}, a.do(ctx, fmt.Sprintf("process %s", req.Txs), func() {})
}

func (a *fragile) FinalizeBlock(ctx context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	res, _ := a.BaseApplication.FinalizeBlock(ctx, req)
	return res, a.do(ctx, fmt.Sprint("finalize ", req.Height), func() {
		hash := sha256.Sum256(fmt.Append(a.working.hash[:len(a.working.hash):len(a.working.hash)], a.salt, req.String()))
		a.working, res.AppHash = ledger{req.Height, hash[:]}, hash[:]
		if a.edit != nil {
			a.edit(req, res)
		}
	})
}

func (a *fragile) Commit(ctx context.Context, _ *abci.RequestCommit) (*abci.ResponseCommit, error) {
	return &abci.ResponseCommit{RetainHeight: a.retainHeight}, a.do(ctx, "commit", func() { a.committed = a.working })
}

// home is a node's disk, and what its peers would give it.
type home struct {
	*chaintest.Chain
	t     *testing.T
	disk  *disk.Memory
	store *store.Store
	cfg   Config
	e     *Executor
}

func newHome(t *testing.T, edits ...func(*chain.Genesis)) *home {
	return &home{Chain: chaintest.New(4, append(edits, chaintest.Cheap)...), t: t, disk: disk.NewMemory()}
}

func (h *home) start(conn *appconn.Conn) error { return h.startWith(conn, conn.Process) }

func (h *home) startWith(conn *appconn.Conn, appProcess func() appconn.Process) (err error) {
	if h.store, err = store.Open(h.disk, h.Genesis); err != nil {
		return err
	}
	h.cfg.Conn, h.cfg.Store, h.cfg.Genesis = conn, h.store, h.Genesis
	if h.e, err = startWith(h.t.Context(), h.cfg, appProcess); err == nil {
		h.State = h.e.State()
		h.QC, _ = h.store.Certificate(h.State.Level) // none at genesis
	}
	return err
}

func (h *home) mustStart(conn *appconn.Conn) { h.t.Helper(); require.NoError(h.t, h.start(conn)) }

func (h *home) decide(v *chain.Value, qc *consensus.QC) error {
	h.store.SaveDecision(v, qc)
	if err := h.store.Sync(); err != nil {
		return err
	}
	return h.e.Synced()
}

func (h *home) run(ctx context.Context, v *chain.Value) error {
	qc := h.Certify(consensus.Endorse, 1, v)
	if err := h.decide(v, qc); err != nil {
		return err
	}
	_, err := h.e.Execute(ctx, v, nil)
	h.State, h.QC = h.e.State(), qc
	return err
}

func (h *home) grow(levels int) {
	h.t.Helper()
	for range levels {
		require.NoError(h.t, h.run(h.t.Context(), h.Value(fmt.Appendf(nil, "k%d=v", h.State.Level))))
	}
}

func dial(t *testing.T, address string, log *slog.Logger) *appconn.Conn {
	conn, err := appconn.Dial(t.Context(), address, log)
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	return conn
}
