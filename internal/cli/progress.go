package cli

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// How often progress is shown by a bar, and by a line of the log.
const (
	barInterval  = 500 * time.Millisecond
	lineInterval = 5 * time.Second
)

// A console shares standard error between the log and a progress bar.
type console struct {
	w        io.Writer
	terminal bool

	mu  sync.Mutex
	bar *progressbar.ProgressBar // nil unless one is showing
}

// Write takes the bar away for a line of the log. Its next step redraws it.
func (c *console) Write(line []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bar != nil {
		_ = c.bar.Clear() // the write below reports a broken terminal
	}
	return c.w.Write(line)
}

// A catchUp measures one spell of catching up.
type catchUp struct {
	from  consensus.Level
	since time.Time
}

// remaining is 0 until there is a speed to go by.
func (c catchUp) remaining(level, target consensus.Level, now time.Time) time.Duration {
	if level <= c.from || target <= level {
		return 0
	}
	const longest = 1000 * time.Hour // a peer may claim any level
	estimate := float64(now.Sub(c.since)) * float64(target-level) / float64(level-c.from)
	return time.Duration(min(estimate, float64(longest))).Round(time.Second)
}

// follow shows a node's progress whenever it is catching up, until ctx ends.
func (c *console) follow(ctx context.Context, log *slog.Logger, progress func() (level, target consensus.Level, catchingUp bool)) {
	interval := lineInterval
	if c.terminal {
		interval = barInterval
	}
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	defer c.hideBar()
	var spell catchUp
	for now := time.Now(); ; {
		level, target, catchingUp := progress()
		switch {
		case !catchingUp || target <= level:
			spell = catchUp{level, now}
			c.hideBar()
		case spell.since.IsZero():
			spell = catchUp{level, now}
		case c.terminal:
			c.showBar(level, target, spell.remaining(level, target, now))
		default:
			log.Info("catching up", "level", level, "target", target, "remaining", spell.remaining(level, target, now))
		}
		select {
		case now = <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

func (c *console) showBar(level, target consensus.Level, remaining time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bar == nil {
		// The bar's own estimate would count the levels that the node had already.
		c.bar = progressbar.NewOptions64(int64(target), progressbar.OptionSetWriter(c.w), progressbar.OptionSetWidth(20),
			progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false))
	}
	description := fmt.Sprintf("Catching up: level %d of %d", level, target)
	if remaining > 0 {
		description += fmt.Sprintf(", %v left", remaining)
	}
	c.bar.ChangeMax64(int64(target))
	c.bar.Describe(description)
	_ = c.bar.Set64(int64(level)) // a bar that cannot be drawn harms nothing
}

func (c *console) hideBar() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bar != nil {
		_ = c.bar.Clear() // likewise
		c.bar = nil
	}
}
