package executor

import (
	"context"
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/abci/abcitest"
	"github.com/tenderbake-go/tenderbake/internal/abci/appconn"
	"github.com/tenderbake-go/tenderbake/internal/storage/store"
)

// external is a node with an external application, whose process is made up.
type external struct {
	*home
	address string
	app     *fragile
	stop    func()
	process store.Process
	// asked counts the times that the node asked for a restart, and got it.
	asked int
	// tunnelDown says that the address is closed although the application lives.
	tunnelDown bool
}

func newExternal(t *testing.T, identified bool) *external {
	o := &external{home: newHome(t), address: abcitest.NewAddress(t, "unix"), app: &fragile{}}
	if identified {
		o.process = store.Process{Boot: "boot", PID: 100, Started: 1}
	}
	o.stop = abcitest.Serve(t, o.address, o.app)
	return o
}

func (o *external) restartApp(a *fragile) {
	o.stop()
	o.app, o.stop = a, abcitest.Serve(o.t, o.address, a)
	if known(o.process) {
		o.process.Started++
	}
}

// startNode forgets the node's last run, as a kill would.
func (o *external) startNode() error {
	if o.cfg.Conn != nil {
		o.cfg.Conn.Close()
	}
	o.cfg.Logger = abcitest.OnLog(func(line string) {
		switch {
		case strings.Contains(line, "restart the application"):
			o.asked++
			o.stop()
		case strings.Contains(line, "waiting for the application") && o.tunnelDown:
			o.stop, o.tunnelDown = abcitest.Serve(o.t, o.address, o.app), false
		case strings.Contains(line, "waiting for the application"):
			o.restartApp(o.app.restarted())
		}
	})
	conn := dial(o.t, o.address, o.cfg.Logger)
	process := appconn.Process(o.process)
	return o.startWith(conn, func() appconn.Process {
		if conn.RestartedOnRequest() {
			return conn.Process() // unknown, as it is this process
		}
		return process
	})
}

// The steps of a level after which the node can be killed.
const (
	decided = iota
	finalized
	saved
	committed
)

func (o *external) runUntil(step int) {
	t, v, state := o.t, o.Value([]byte("tx")), o.State
	require.NoError(t, o.decide(v, o.Certify(consensus.Endorse, 1, v)))
	if step >= finalized {
		answer, err := o.e.finalize(t.Context(), state.Committee(state.Level), v)
		require.NoError(t, err)
		if step >= saved {
			next, err := state.Next(v, answer)
			require.NoError(t, err)
			o.store.SaveResult(state, next, answer)
			require.NoError(t, o.store.Sync())
		}
	}
	if step >= committed {
		require.NoError(t, o.e.commit(t.Context()))
	}
}

// requireSound checks the application against a fresh one that replays the store.
func (o *external) requireSound() {
	fresh := &fragile{}
	o.mustStart(appconn.InProcess(fresh))
	require.Equal(o.t, fresh.state(), o.app.state())
}

func TestANodeKilledAtAnyStepNeverCommitsAWrongState(t *testing.T) {
	for i := range 32 {
		step, identified, appDied, levels := i%4, i&4 != 0, i&8 != 0, i/16*2
		t.Run(fmt.Sprintf("step=%d,identified=%t,appDied=%t,levels=%d", step, identified, appDied, levels), func(t *testing.T) {
			o := newExternal(t, identified)
			require.NoError(t, o.startNode())
			o.grow(levels)
			o.runUntil(step)
			if appDied {
				o.restartApp(o.app.restarted())
			}
			err := o.startNode()
			if step == saved && !identified && !appDied {
				require.ErrorIs(t, err, ErrRestartApp)
				require.ErrorIs(t, o.startNode(), ErrRestartApp)
				require.EqualValues(t, levels, o.app.state().height)
				o.restartApp(o.app.restarted())
				err = o.startNode()
			}
			require.NoError(t, err)
			require.Equal(t, step < saved && (!identified || !appDied), o.asked > 0)
			require.EqualValues(t, levels+1, o.State.Level)
			o.grow(1)
			o.requireSound()
		})
	}
}

func TestACleanStopOrTheAppRestartedFlagNeedsNoRestart(t *testing.T) {
	o := newExternal(t, false)
	require.NoError(t, o.startNode())
	o.runUntil(decided)
	require.NoError(t, o.e.Close())
	require.NoError(t, o.startNode())
	require.Zero(t, o.asked)

	o.runUntil(finalized)
	require.NoError(t, o.e.Close())
	require.NoError(t, o.startNode())
	require.Equal(t, 1, o.asked, "a stop in mid-level is not clean")

	o.runUntil(finalized)
	o.restartApp(o.app.restarted())
	o.cfg.AppRestarted = true
	require.NoError(t, o.startNode())
	require.Equal(t, 1, o.asked)
	o.requireSound()
}

func TestAnAddressThatWasClosedIsNoProofOfARestart(t *testing.T) {
	o := newExternal(t, false)
	require.NoError(t, o.startNode())
	o.runUntil(finalized)
	o.stop()
	o.tunnelDown = true
	require.NoError(t, o.startNode())
	require.Equal(t, 1, o.asked)
	o.requireSound()
}

func TestALaterValueShowsWhetherALevelRanTwice(t *testing.T) {
	ahead := newHome(t)
	ahead.mustStart(appconn.InProcess(&fragile{}))
	require.NoError(t, ahead.run(t.Context(), ahead.Value([]byte("tx"))))
	later := ahead.Value()
	for _, step := range []int{decided, finalized} {
		o := newExternal(t, true)
		require.NoError(t, o.startNode())
		o.runUntil(step)
		require.NoError(t, o.decide(later, ahead.Certify(consensus.Endorse, 1, later)))
		if step == finalized {
			require.ErrorIs(t, o.startNode(), ErrRestartApp)
			require.Zero(t, o.store.Executed())
			o.restartApp(o.app.restarted())
		}
		require.NoError(t, o.startNode())
		require.Zero(t, o.asked)
		require.EqualValues(t, 2, o.State.Level)
		o.requireSound()
	}
}

func TestAReplayedAnswerIsNeverCommittedUnchecked(t *testing.T) {
	o := newExternal(t, true)
	require.NoError(t, o.startNode())
	o.grow(1)
	o.restartApp(&fragile{salt: "bug"})
	require.ErrorIs(t, o.startNode(), ErrHashMismatch)
	require.ErrorIs(t, o.startNode(), ErrRestartApp)
	require.Zero(t, o.app.state().height)
}

func TestAFailedStartIsNotRecordedAsACleanStop(t *testing.T) {
	o := newExternal(t, false)
	require.NoError(t, o.startNode())
	o.runUntil(saved)
	ctx, cancel := context.WithCancel(t.Context())
	o.cfg.Conn, o.cfg.Logger = dial(t, o.address, nil), abcitest.OnLog(func(string) { cancel() })
	_, err := Start(ctx, o.cfg)
	require.ErrorIs(t, err, context.Canceled)
	session, err := o.store.AppSession()
	require.NoError(t, err)
	require.False(t, session.CleanStop)
}

func TestNoCommitFollowsAnAnswerThatWasNotSaved(t *testing.T) {
	h, a := newHome(t), &fragile{}
	h.mustStart(appconn.InProcess(a))
	a.before = func(context.Context, string) error { h.disk.FailCommits(syscall.ENOSPC); return nil }
	require.ErrorIs(t, h.run(t.Context(), h.Value()), syscall.ENOSPC)
	require.Equal(t, "init, finalize 1", a.takeCalls())
}

func TestOnlyAYoungerProcessCountsAsRestarted(t *testing.T) {
	was := store.Process{Boot: "a", PID: 5, Started: 10}
	for now, want := range map[store.Process]bool{
		was: false, {Boot: "a", PID: 4, Started: 9}: false, {Boot: "a", PID: 5, Started: 11}: true, {Boot: "b", PID: 5, Started: 1}: true,
	} {
		require.Equal(t, want, restarted(was, now, true), now)
	}
}
