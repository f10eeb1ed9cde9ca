package daemon

// This file replaces internal/daemon/clock.go in a skewable build.

import (
	"fmt"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
)

func now() consensus.Time { return consensus.Time(time.Now().UnixNano() + skew().Load()) }

// skew follows the nanoseconds in the file that SKEW_FILE names.
var skew = sync.OnceValue(func() *atomic.Int64 {
	offset, path := new(atomic.Int64), os.Getenv("SKEW_FILE")
	read := func() {
		text, _ := os.ReadFile(path)
		if nanoseconds, err := strconv.ParseInt(string(text), 10, 64); err == nil { // else it is being written
			offset.Store(nanoseconds)
		}
	}
	read()
	go func() {
		for range time.Tick(100 * time.Millisecond) {
			read()
		}
	}()
	fmt.Fprintln(os.Stderr, "the clock follows SKEW_FILE")
	return offset
})
