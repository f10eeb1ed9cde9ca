package daemon

import (
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// now is the clock that rounds follow. It has a file of its own so that the fault
// tests can replace it with a skewed clock at build time.
func now() consensus.Time { return consensus.Time(time.Now().UnixNano()) }
