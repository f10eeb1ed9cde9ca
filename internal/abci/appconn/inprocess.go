package appconn

import (
	"fmt"

	abci "github.com/cometbft/cometbft/abci/types"
)

// An Option tells the engine something about an in-process application that ABCI
// cannot express. Without options it is driven as CometBFT's local client would:
// one call at a time, with its state durable when Commit returns.
type Option func(*Conn)

// InProcess returns the connection to an application in this process.
func InProcess(a abci.Application, options ...Option) *Conn {
	c := &Conn{local: a, lock: make(chan struct{}, 1), failed: make(chan error, 1)}
	for _, option := range options {
		option(c)
	}
	return c
}

// Concurrent says that the application does its own locking, so CheckTx, Query
// and Info may run beside each other and beside a block.
func Concurrent() Option { return func(c *Conn) { c.lock = nil } }

// Stateless says that the application keeps no state. No blocks are replayed to
// it at start, and it is not given the last commit's votes.
func Stateless() Option { return func(c *Conn) { c.stateless = true } }

// PersistWith says that the application's Commit changes only memory, and that
// persist writes all that has been committed, durably if sync is set. The engine
// calls it once its own results for those blocks are synced. The application then
// cannot get ahead of the store, which saves a sync before each Commit.
func PersistWith(persist func(sync bool) error) Option {
	return func(c *Conn) { c.persist = persist }
}

// IsStateless reports whether the Stateless option was given.
func (c *Conn) IsStateless() bool { return c.stateless }

// NeedsPersist reports whether the PersistWith option was given, so that Commit
// alone writes nothing.
func (c *Conn) NeedsPersist() bool { return c.persist != nil }

// Persist has the application write all that it has committed, durably if sync
// is set. It does nothing unless NeedsPersist.
func (c *Conn) Persist(sync bool) error {
	if c.persist == nil {
		return nil
	}
	if c.lock != nil {
		c.lock <- struct{}{}
		defer func() { <-c.lock }()
	}
	if err := c.persist(sync); err != nil {
		return fmt.Errorf("the application failed to write its state: %w", err)
	}
	return nil
}
