package executor

// An external application can outlive the node. If the node died between
// FinalizeBlock and Commit, the application still reports the level before, yet
// a second FinalizeBlock may run on top of the first. This file decides when
// it is safe to go on.

import (
	"context"
	"errors"
	"fmt"

	"github.com/tenderbake-go/tenderbake/internal/storage/store"
)

// ErrRestartApp says that the application holds work that it must not commit.
var ErrRestartApp = errors.New("restart the application, and then this node")

// shakeHands returns once the next level can be run safely: the application
// cannot have finalized it already, or the store holds the hash that it must lead to.
func (e *Executor) shakeHands(ctx context.Context) (handshake, error) {
	if !e.conn.External() {
		return e.askInfo(ctx)
	}
	session, err := e.store.AppSession()
	if err != nil {
		return handshake{}, err
	}
	for {
		h, err := e.askInfo(ctx)
		process := store.Process(e.appProcess())
		if err != nil || session == nil || e.cfg.AppRestarted || restarted(session.Process, process, e.conn.RestartedOnRequest()) {
			return h, err
		}
		next, executed, decided := h.level+1, e.store.Executed(), e.store.Decided()
		h.maybeFinalized = !session.CleanStop && next <= decided
		if h.maybeFinalized && next == executed && next >= session.FirstLevel && known(process) && process == session.Process {
			return e.finishCommit(ctx)
		}
		if !h.maybeFinalized || next <= executed || next < decided {
			e.proposed = true // the previous run may have shown it a proposal
			return h, nil
		}
		if err := e.conn.AwaitRestart(ctx, next); err != nil {
			return h, err
		}
	}
}

func known(p store.Process) bool { return p != store.Process{} }

// restarted reports whether the application has provably restarted since it was
// the process before. If either process is unknown, only a restart on request counts.
// An address that was closed when the node started proves nothing: it may be a
// tunnel's, which went down with the node while the application lived on.
func restarted(before, now store.Process, onRequest bool) bool {
	if !known(before) || !known(now) {
		return onRequest
	}
	return now != before && (now.Boot != before.Boot || now.Started >= before.Started)
}

// finishCommit sends the Commit of a level that the same application process finalized.
func (e *Executor) finishCommit(ctx context.Context) (handshake, error) {
	ctx, release := e.withGrace(ctx)
	defer release()
	level := e.store.Executed()
	e.log.Info("committing the level that the application had executed when this node stopped", "level", level)
	if err := e.commit(ctx); err != nil {
		return handshake{}, fmt.Errorf("committing level %d: %w", level, err)
	}
	h, err := e.askInfo(ctx)
	if err == nil && h.level != level {
		err = fmt.Errorf("the application is at height %d after committing level %d: %w", h.level, level, ErrRestartApp)
	}
	return h, err
}

// saveAppSession must precede the first FinalizeBlock of a run.
func (e *Executor) saveAppSession(h handshake) error {
	if !e.conn.External() {
		return nil
	}
	session := &store.AppSession{Process: store.Process(e.appProcess()), FirstLevel: e.store.Executed() + 1}
	e.store.SaveAppSession(*session)
	e.session, e.maybeFinalized = session, h.maybeFinalized
	return e.store.Sync()
}
