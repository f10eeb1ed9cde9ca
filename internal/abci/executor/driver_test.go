package executor

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/abci/appconn"
	"github.com/tenderbake-go/tenderbake/internal/chain"
)

// driven is a node whose application writes only when it is told to persist.
type driven struct {
	*home
	app    *fragile
	driver *Driver
	woken  chan struct{}
	// persisted is the application's height at the last Persist.
	persisted int64
}

func newDriven(t *testing.T, app *fragile, persist func() error) *driven {
	n := &driven{home: newHome(t), app: app, woken: make(chan struct{}, 1)}
	n.mustStart(appconn.InProcess(app, appconn.PersistWith(func(bool) error {
		n.persisted = app.state().height
		return persist()
	})))
	app.takeCalls()
	n.driver = NewDriver(n.e, InBackground(0, n.wake))
	return n
}

func (n *driven) wake() {
	select {
	case n.woken <- struct{}{}:
	default:
	}
}

// storeNext syncs the decision of the next level.
func (n *driven) storeNext() *chain.Value {
	n.State = n.driver.State()
	v := n.Value()
	n.QC = n.Certify(consensus.Endorse, 1, v)
	n.store.SaveDecision(v, n.QC)
	n.sync()
	return v
}

func (n *driven) sync() {
	require.NoError(n.t, n.store.Sync())
	require.NoError(n.t, n.driver.Synced())
}

// settle polls as a replica does: after each request, and then only when woken.
func (n *driven) settle() error {
	for n.driver.Busy() {
		answered, err := n.driver.Poll()
		if err != nil {
			return err
		}
		if !answered {
			<-n.woken
		}
	}
	return nil
}

// holding returns an application that stops in one call until it is released, or the call's context ends.
func holding(call string) (app *fragile, entered, release chan struct{}) {
	entered, release = make(chan struct{}), make(chan struct{})
	return &fragile{before: func(ctx context.Context, now string) error {
		if now != call {
			return nil
		}
		close(entered)
		select {
		case <-release:
			return ctx.Err()
		case <-ctx.Done():
			return ctx.Err()
		}
	}}, entered, release
}

func (n *driven) pollUntil(entered chan struct{}) {
	for {
		select {
		case <-entered:
			return
		case <-n.woken:
			_, err := n.driver.Poll()
			require.NoError(n.t, err)
		}
	}
}

func succeed() error { return nil }

func TestCloseCommitsTheBlockInFlightAndDeliversNothing(t *testing.T) {
	for _, call := range []string{"finalize 1", "commit"} {
		t.Run(call, func(t *testing.T) {
			app, entered, release := holding(call)
			n := newDriven(t, app, succeed)
			ctx, stop := context.WithCancel(t.Context())
			require.NoError(t, n.driver.Execute(ctx, n.storeNext(), nil, func(*abci.ResponseFinalizeBlock) { t.Error("delivered after Close") }))
			n.pollUntil(entered)
			stop()
			go close(release)
			require.NoError(t, n.driver.Close())
			require.Equal(t, "finalize 1, commit", app.takeCalls())
			require.EqualValues(t, 1, n.persisted)
			require.EqualValues(t, 1, n.store.Executed())
		})
	}
}

func TestCloseGivesUpOnABlockThatHangs(t *testing.T) {
	app, entered, _ := holding("finalize 1")
	n := newDriven(t, app, succeed)
	n.e.grace = time.Millisecond
	ctx, stop := context.WithCancel(t.Context())
	require.NoError(t, n.driver.Execute(ctx, n.storeNext(), nil, func(*abci.ResponseFinalizeBlock) { t.Error("delivered") }))
	<-entered
	stop()
	require.NoError(t, n.driver.Close())
	require.Empty(t, app.takeCalls())
	require.Zero(t, n.store.Executed())
}

func TestCloseInterruptsAProposal(t *testing.T) {
	app, entered, _ := holding("process []")
	n := newDriven(t, app, succeed)
	ctx, stop := context.WithCancel(t.Context())
	n.driver.Process(ctx, n.Value(), func(bool) { t.Error("delivered") })
	<-entered
	stop()
	require.NoError(t, n.driver.Close())
}

func TestABlockWhoseResultCannotBeSavedIsNeitherCommittedNorPersisted(t *testing.T) {
	app, entered, release := holding("finalize 1")
	n := newDriven(t, app, func() error { t.Error("persisted"); return nil })
	require.NoError(t, n.driver.Execute(t.Context(), n.storeNext(), nil, func(*abci.ResponseFinalizeBlock) { t.Error("delivered") }))
	<-entered
	full := errors.New("the disk is full")
	n.disk.FailCommits(full)
	close(release)
	require.ErrorIs(t, n.settle(), full)
	require.ErrorIs(t, n.driver.Close(), full)
	require.Equal(t, "finalize 1", app.takeCalls())
}

// Syncs fall at random between the stages of blocks that run back to back, as in block sync.
func TestPersistNeverWritesALevelWhoseResultIsNotSynced(t *testing.T) {
	const levels = 12
	persists := 0
	for seed := range uint64(200) {
		var n *driven
		var synced consensus.Level
		n = newDriven(t, &fragile{}, func() error {
			persists++
			require.LessOrEqual(t, n.persisted, int64(synced), "seed %d", seed)
			require.Equal(t, n.app.committed, n.app.working, "seed %d: between FinalizeBlock and Commit", seed)
			return nil
		})
		var held func()
		n.driver.run = func(call, answered func()) { held = func() { call(); answered() } }
		sync := func() {
			synced = n.store.Executed()
			n.sync()
		}
		ahead := newHome(t)
		ahead.mustStart(appconn.InProcess(&fragile{}))
		ahead.grow(levels)
		values := make([]*chain.Value, levels)
		for i := range values {
			meta, err := ahead.store.Meta(consensus.Level(i + 1))
			require.NoError(t, err)
			values[i], err = ahead.store.Value(meta.Level())
			require.NoError(t, err)
			n.store.SaveDecision(values[i], meta.QC)
		}
		sync()

		for random := rand.New(rand.NewPCG(seed, 0)); len(values) > 0 || n.driver.Busy(); {
			switch choice := random.IntN(7); {
			case choice == 0:
				sync()
			case choice < 3 && held != nil:
				answer := held
				held = nil
				answer()
			case n.driver.Busy():
				_, err := n.driver.Poll()
				require.NoError(t, err)
			default:
				require.NoError(t, n.driver.Execute(t.Context(), values[0], nil, func(*abci.ResponseFinalizeBlock) { values = values[1:] }))
			}
		}
		n.driver.run = Inline
		sync()
		require.EqualValues(t, levels, n.persisted, "seed %d: a sync lets the application write all", seed)
	}
	require.Greater(t, persists, 400, "most persists fall among the blocks")
}

// A lost wake-up hangs this test. Patience of a few microseconds ends about when a call does.
func TestInTheBackgroundEveryAnswerIsInTimeOrWakesTheDriver(t *testing.T) {
	for _, patience := range []time.Duration{0, time.Microsecond, 30 * time.Microsecond, time.Hour} {
		n := newDriven(t, &fragile{retainHeight: 50}, func() error { runtime.Gosched(); return nil })
		n.driver = NewDriver(n.e, InBackground(patience, n.wake))
		const levels = 100
		answers := 0
		for range levels {
			n.State = n.driver.State()
			n.driver.Process(t.Context(), n.Value(), func(bool) { answers++ })
			v := n.storeNext() // while the application is busy
			require.NoError(t, n.settle())
			require.NoError(t, n.driver.Execute(t.Context(), v, nil, func(*abci.ResponseFinalizeBlock) { answers++ }))
			n.sync()
			require.NoError(t, n.settle())
		}
		require.NoError(t, n.driver.Close())
		require.Equal(t, 2*levels, answers)
		require.EqualValues(t, levels, n.persisted)
		require.EqualValues(t, 50, n.store.Base())
	}
}
