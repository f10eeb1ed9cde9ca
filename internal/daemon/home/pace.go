package home

import (
	"fmt"
	"math"
	"strconv"
	"time"
)

// Never is the idle interval of a node that proposes no block without a cause.
const Never time.Duration = math.MaxInt64

// longestWait keeps a block's time plus a wait within the range of times.
const longestWait = 50 * 365 * 24 * time.Hour

// Pace says when a baker proposes.
type Pace struct {
	// MinBlockInterval counts from the last block's time.
	MinBlockInterval time.Duration
	// CommitDelay counts from this node's decision of the last block.
	CommitDelay time.Duration
	// SkipCommitDelay ends that delay once every member has endorsed the block.
	SkipCommitDelay bool
	// IdleInterval counts from the last block's time to an empty block. It may be
	// Never, and is nil for the chain's first round.
	IdleInterval *time.Duration
	// FollowAppHash has another block follow one that changed the application's hash.
	FollowAppHash bool
}

// cometPace holds the keys of CometBFT's config.toml that set a chain's pace.
type cometPace struct {
	timeoutCommit, emptyBlocksInterval   time.Duration
	skipTimeoutCommit, createEmptyBlocks bool
}

// Pace returns what the settings ask for, and what config.toml asks for where
// they are auto.
func (h *Home) Pace() Pace {
	var pace Pace
	if chosen := h.Settings.MinBlockInterval; chosen != nil {
		pace.MinBlockInterval = min(*chosen, longestWait)
	} else if h.cometPace != nil {
		pace.CommitDelay, pace.SkipCommitDelay = min(h.cometPace.timeoutCommit, longestWait), h.cometPace.skipTimeoutCommit
	}
	pace.IdleInterval = h.Settings.IdleInterval
	if pace.IdleInterval == nil && h.cometPace != nil {
		h.cometPace.setIdle(&pace)
	}
	if pace.IdleInterval != nil && *pace.IdleInterval > longestWait {
		pace.IdleInterval = new(Never)
	}
	return pace
}

// setIdle follows CometBFT, where an interval counts whatever create_empty_blocks
// says, and begins when the wait after a commit ends.
func (c cometPace) setIdle(pace *Pace) {
	idle := min(c.emptyBlocksInterval, longestWait)
	switch {
	case idle == 0 && !c.createEmptyBlocks:
		idle = Never
	case idle > 0 && !pace.SkipCommitDelay:
		idle += pace.CommitDelay
	}
	pace.IdleInterval, pace.FollowAppHash = &idle, idle > 0
}

// readCometPace gives an absent key CometBFT's default. The SDK's 5 seconds are
// not a default: it writes them into the file that it makes.
func (h *Home) readCometPace(config Overrides) error {
	pace := cometPace{timeoutCommit: time.Second, createEmptyBlocks: true}
	for _, field := range []struct {
		key   string
		value value
	}{
		{"consensus.timeout_commit", duration(&pace.timeoutCommit, 0)},
		{"consensus.skip_timeout_commit", boolean(&pace.skipTimeoutCommit)},
		{"consensus.create_empty_blocks", boolean(&pace.createEmptyBlocks)},
		{"consensus.create_empty_blocks_interval", duration(&pace.emptyBlocksInterval, 0)},
	} {
		text, given := config[field.key]
		if !given {
			continue
		}
		if n, err := strconv.ParseInt(text, 10, 64); err == nil && n > 0 && field.value.kind == durationKind {
			text += "ns"
			h.Notes = append(h.Notes, fmt.Sprintf("%s in config.toml has no unit: it means %v, as in CometBFT", field.key, time.Duration(n)))
		}
		if err := field.value.set(text); err != nil {
			return fmt.Errorf("%s: %w", field.key, err)
		}
	}
	h.cometPace = &pace
	return nil
}
