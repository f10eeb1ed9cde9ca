package executor

import (
	"sync/atomic"
	"time"
)

// A Runner runs a call to the application, and then answered. It may return before
// either has run. In that case it must, after answered, have the Driver polled.
type Runner func(call, answered func())

// Inline runs each call on the caller's goroutine.
func Inline(call, answered func()) {
	call()
	answered()
}

// InBackground runs each call on another goroutine, and calls wake once it is over.
// It first waits for up to patience, because a quick answer that is handled in the
// same step can share that step's sync of the disk.
func InBackground(patience time.Duration, wake func()) Runner {
	timer := time.NewTimer(patience)
	return func(call, answered func()) {
		var abandoned atomic.Bool
		over := make(chan struct{})
		go func() {
			call()
			answered()
			close(over)
			if abandoned.Load() {
				wake()
			}
		}()
		if patience > 0 {
			timer.Reset(patience)
			defer timer.Stop()
			select {
			case <-over:
				return
			case <-timer.C:
			}
		}
		abandoned.Store(true)
		select {
		case <-over: // too early to have seen the flag
			wake()
		default:
		}
	}
}
