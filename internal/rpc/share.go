package rpc

import (
	"context"
	"errors"
	"fmt"

	"golang.org/x/sync/semaphore"
)

// account is one request's or response's share of the memory for all of them.
type account struct {
	memory *semaphore.Weighted
	held   int64
}

// cover raises the share to size, if there is room. It never waits.
func (a *account) cover(size int) bool {
	more := int64(size-freeBytes) - a.held
	if more <= 0 {
		return true
	}
	if !a.memory.TryAcquire(more) {
		return false
	}
	a.held += more
	return true
}

// await is like cover for an empty account, but waits for room.
func (a *account) await(ctx context.Context, size int) error {
	if err := a.memory.Acquire(ctx, int64(size-freeBytes)); err != nil {
		return err
	}
	a.held = int64(size - freeBytes)
	return nil
}

func (a *account) release() {
	if a.held > 0 {
		a.memory.Release(a.held)
		a.held = 0
	}
}

// ask runs a call that needs the application on a goroutine of its own, since
// one in this process cannot be interrupted. If the caller gives up, the call
// keeps its slot and runs to its end: a transaction that the application has
// accepted must reach the mempool.
func ask[T any](ctx context.Context, slots *semaphore.Weighted, call func(context.Context) (T, error)) (T, error) {
	type answer struct {
		value T
		err   error
	}
	if slots.Acquire(ctx, 1) == nil {
		answers := make(chan answer, 1)
		go func() {
			defer slots.Release(1)
			value, err := call(context.WithoutCancel(ctx))
			answers <- answer{value, err}
		}()
		select {
		case a := <-answers:
			return a.value, a.err
		case <-ctx.Done():
		}
	}
	var none T
	return none, gaveUp(ctx, "the application")
}

// gaveUp returns the error for a call whose context has ended.
func gaveUp(ctx context.Context, awaited string) error {
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return fmt.Errorf("timed out waiting for %s", awaited)
	}
	return fmt.Errorf("stopped waiting for %s: the node is stopping, or the client has gone", awaited)
}
