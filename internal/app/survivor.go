package app

// An outside application can outlive the node. If the node died between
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

// shakeHands returns once the next level can be run safely: there is no doubt,
// or the store holds the hash that the level must lead to.
func (e *Executor) shakeHands(ctx context.Context) (handshake, error) {
	if !e.conn.Outside() {
		return e.askInfo(ctx)
	}
	contact, err := e.store.Contact()
	if err != nil {
		return handshake{}, err
	}
	for {
		h, err := e.askInfo(ctx)
		s := e.conn.remote.session.Load()
		if err != nil || contact == nil || e.cfg.AppRestarted || s.restartedSince(contact.Process) {
			return h, err
		}
		next, executed, decided := h.level+1, e.store.Executed(), e.store.Decided()
		h.doubt = !contact.Settled && next <= decided
		if h.doubt && next == executed && next >= contact.Since && s.is(contact.Process) {
			return e.finishCommit(ctx)
		}
		if !h.doubt || next <= executed || next < decided {
			e.proposed = true // by the last run, for all we know
			return h, nil
		}
		if err := e.conn.remote.awaitRestart(ctx, next); err != nil {
			return h, err
		}
	}
}

func known(p store.Process) bool { return p != store.Process{} }

func (s *session) is(p store.Process) bool { return known(p) && s.process == p }

// restartedSince reports whether the application has provably started after p.
// An address that was closed when the node started proves nothing: it may be a
// tunnel's, which went down with the node while the application lived on.
func (s *session) restartedSince(p store.Process) bool {
	if !known(p) || !known(s.process) {
		return s.restartedOnRequest
	}
	return s.process != p && (s.process.Boot != p.Boot || s.process.Started >= p.Started)
}

// finishCommit sends the Commit of a level that this very process finalized.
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

// saveContact must precede the first FinalizeBlock of a run.
func (e *Executor) saveContact(h handshake) error {
	if !e.conn.Outside() {
		return nil
	}
	contact := &store.Contact{Process: e.conn.remote.session.Load().process, Since: e.store.Executed() + 1}
	e.store.SaveContact(*contact)
	e.contact, e.doubted = contact, h.doubt
	return e.store.Sync()
}
