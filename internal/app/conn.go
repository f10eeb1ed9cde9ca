// Package app is the engine's side of ABCI: the connection to an application,
// the handshake and replay at start, and the execution of decided values.
package app

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
)

// application is the part of ABCI that the engine calls.
type application interface {
	Info(context.Context, *abci.RequestInfo) (*abci.ResponseInfo, error)
	Query(context.Context, *abci.RequestQuery) (*abci.ResponseQuery, error)
	CheckTx(context.Context, *abci.RequestCheckTx) (*abci.ResponseCheckTx, error)
	InitChain(context.Context, *abci.RequestInitChain) (*abci.ResponseInitChain, error)
	PrepareProposal(context.Context, *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error)
	ProcessProposal(context.Context, *abci.RequestProcessProposal) (*abci.ResponseProcessProposal, error)
	FinalizeBlock(context.Context, *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error)
	Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error)
}

// A lane is one of ABCI's connections.
type lane int

const (
	laneConsensus lane = iota
	laneMempool
	laneQuery
	lanes
)

var errNoAnswer = errors.New("it gave no answer, or one of another kind")

// Conn is an application, in this process or outside. It is safe for concurrent
// use. A call returns when its context ends, except while it is inside an
// in-process application, which is handed that context.
type Conn struct {
	local     application
	turn      chan struct{}         // held during a call to local; nil if that locks for itself
	persist   func(sync bool) error // nil if Commit writes; see PersistWith
	stateless bool

	remote *remote

	calls   [lanes]atomic.Pointer[pendingCall]
	observe atomic.Pointer[func(string, time.Duration)]

	failOnce sync.Once
	failed   chan error
}

type pendingCall struct {
	method string
	since  time.Time
}

// Outside reports whether the application is another program.
func (c *Conn) Outside() bool { return c.remote != nil }

// Failed gives one receiver the reason why the node must stop: the connection
// was lost, or the application returned an error. A failed Query or Info does not
// count, since any client can cause one. But a socket server hangs up after any error.
func (c *Conn) Failed() <-chan error { return c.failed }

func (c *Conn) fail(err error) { c.failOnce.Do(func() { c.failed <- err }) }

// Close hangs up on an outside application.
func (c *Conn) Close() {
	if c.remote != nil {
		c.remote.session.Load().close()
	}
}

// Waiting names a call that the application has not answered yet, the oldest of
// those that it tracks. The method is empty if there is none.
func (c *Conn) Waiting() (method string, since time.Time) {
	for i := range c.calls {
		if call := c.calls[i].Load(); call != nil && (method == "" || call.since.Before(since)) {
			method, since = call.method, call.since
		}
	}
	return method, since
}

// Observe sets a hook that is told how long each call took, but for the CheckTx
// of an in-process application that locks for itself. The hook must not block.
func (c *Conn) Observe(hook func(method string, took time.Duration)) { c.observe.Store(&hook) }

// Info asks the application for its last level and its version.
func (c *Conn) Info(ctx context.Context, req *abci.RequestInfo) (*abci.ResponseInfo, error) {
	return call(ctx, c, laneQuery, "Info", application.Info, req)
}

// Query asks the application about its state.
func (c *Conn) Query(ctx context.Context, req *abci.RequestQuery) (*abci.ResponseQuery, error) {
	return call(ctx, c, laneQuery, "Query", application.Query, req)
}

// CheckTx asks the application whether a transaction may enter the mempool.
func (c *Conn) CheckTx(ctx context.Context, req *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	if c.local == nil || c.turn != nil {
		return call(ctx, c, laneMempool, "CheckTx", application.CheckTx, req)
	}
	res, err := c.local.CheckTx(ctx, req)
	if err != nil || res == nil {
		return nil, c.failure(ctx, laneMempool, "CheckTx", err)
	}
	return res, nil
}

// call makes one call on a lane. It reads the clock only for Waiting and Observe,
// so a simulated run does not depend on it.
func call[Req, Res any](ctx context.Context, c *Conn, l lane, method string,
	do func(application, context.Context, *Req) (*Res, error), req *Req,
) (*Res, error) {
	target := c.local
	if c.remote != nil {
		target = c.remote.session.Load().lanes[l]
	}
	if c.turn != nil {
		select {
		case c.turn <- struct{}{}:
			defer func() { <-c.turn }()
		case <-ctx.Done():
			return nil, c.failure(ctx, l, method, ctx.Err())
		}
	}
	pending := &pendingCall{method, time.Now()}
	if c.calls[l].CompareAndSwap(nil, pending) {
		defer c.calls[l].Store(nil)
	}
	res, err := do(target, ctx, req)
	if observe := c.observe.Load(); observe != nil {
		(*observe)(method, time.Since(pending.since))
	}
	if err != nil || res == nil {
		return nil, c.failure(ctx, l, method, err)
	}
	return res, nil
}

// failure explains a call that gave no answer, and reports it if it is fatal.
func (c *Conn) failure(ctx context.Context, l lane, method string, err error) error {
	switch {
	case ended(ctx) != nil:
		return fmt.Errorf("gave up waiting for the application's %s: %w", method, ended(ctx))
	case err == nil:
		err = errNoAnswer
	}
	err = fmt.Errorf("the application failed in %s: %w", method, err)
	byClient := l == laneQuery || l == laneMempool && errors.Is(err, errTooLarge)
	if !byClient && !errors.Is(err, errDisconnected) { // a session reports its own end
		c.fail(err)
	}
	return err
}

// ended is ctx.Err, without the lag of its timer: gRPC also tells the
// application the deadline, and may hear back of it first.
func ended(ctx context.Context) error {
	if deadline, ok := ctx.Deadline(); ok && ctx.Err() == nil && !time.Now().Before(deadline) {
		return context.DeadlineExceeded
	}
	return ctx.Err()
}
