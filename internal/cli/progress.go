package cli

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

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

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func (c *console) interval() time.Duration {
	if c.terminal {
		return barInterval
	}
	return lineInterval
}

// Write clears the bar and writes a log line. The bar's next update redraws it.
func (c *console) Write(line []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bar != nil {
		_ = c.bar.Clear() // the write below reports a broken terminal
	}
	return c.w.Write(line)
}

func (c *console) showBar(text string, done, total int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bar == nil {
		// The bar's own estimate would count what was done before it appeared.
		c.bar = progressbar.NewOptions64(total, progressbar.OptionSetWriter(c.w), progressbar.OptionSetWidth(20),
			progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false))
	}
	c.bar.ChangeMax64(total)
	c.bar.Describe(text)
	_ = c.bar.Set64(done) // a bar that cannot be drawn harms nothing
}

func (c *console) hideBar() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bar != nil {
		_ = c.bar.Clear() // likewise
		c.bar = nil
	}
}

// A baseline is the start of a period of work, from whose speed the remaining time
// is estimated.
type baseline struct {
	from  int64
	since time.Time
}

// remaining estimates the time left. It is 0 until a speed has been measured.
func (s baseline) remaining(done, total int64, now time.Time) time.Duration {
	if done <= s.from || total <= done {
		return 0
	}
	const longest = 1000 * time.Hour // a peer may claim any level
	estimate := float64(now.Sub(s.since)) * float64(total-done) / float64(done-s.from)
	return time.Duration(min(estimate, float64(longest))).Round(time.Second)
}

func (s baseline) describe(label string, done, total int64, now time.Time) string {
	text := fmt.Sprintf("%s %d of %d", label, done, total)
	if remaining := s.remaining(done, total, now); remaining > 0 {
		text += fmt.Sprintf(", %v left", remaining)
	}
	return text
}

// follow shows a node's progress whenever it is catching up, until ctx ends.
func (c *console) follow(ctx context.Context, log *slog.Logger, progress func() (level, target consensus.Level, catchingUp bool)) {
	ticker := time.NewTicker(c.interval())
	defer ticker.Stop()
	defer c.hideBar()
	var catchUp baseline
	for now := time.Now(); ; {
		level, target, catchingUp := progress()
		switch done, total := int64(level), int64(target); {
		case !catchingUp || target <= level:
			catchUp = baseline{done, now}
			c.hideBar()
		case catchUp.since.IsZero():
			catchUp = baseline{done, now}
		case c.terminal:
			c.showBar(catchUp.describe("Catching up: level", done, total, now), done, total)
		default:
			log.Info("catching up", "level", level, "target", target, "remaining", catchUp.remaining(done, total, now))
		}
		select {
		case now = <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// A meter shows the progress of a command's own work: as a bar on a terminal, and
// else as a line now and then. Short work shows nothing.
type meter struct {
	console
	label string
	work  baseline
	shown time.Time
}

func newMeter(w io.Writer, label string) *meter {
	return &meter{console: console{w: w, terminal: isTerminal(w)}, label: label}
}

func (m *meter) show(done, total int64) {
	now := time.Now()
	if m.shown.IsZero() {
		m.work, m.shown = baseline{done, now}, now
	}
	if now.Sub(m.shown) < m.interval() || done >= total {
		return
	}
	m.shown = now
	if text := m.work.describe(m.label, done, total, now); m.terminal {
		m.showBar(text, done-m.work.from, total-m.work.from)
	} else {
		printf(m.w, "%s\n", text)
	}
}
