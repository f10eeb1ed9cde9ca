package cli

import (
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// simProgress draws a bar on a terminal, and else prints a line now and then.
type simProgress struct {
	w            io.Writer
	seeds        int
	began, shown time.Time
	bar          *progressbar.ProgressBar
}

func newSimProgress(w io.Writer, seeds int) *simProgress {
	p := &simProgress{w: w, seeds: seeds, began: time.Now(), shown: time.Now()}
	if file, ok := w.(*os.File); ok && seeds > 1 && term.IsTerminal(int(file.Fd())) {
		p.bar = progressbar.NewOptions(seeds, progressbar.OptionSetWriter(w), progressbar.OptionSetWidth(20),
			progressbar.OptionShowCount(), progressbar.OptionSetDescription("Seeds"), progressbar.OptionThrottle(barInterval))
	}
	return p
}

func (p *simProgress) show(done int) {
	if p.bar != nil {
		_ = p.bar.Set(done) // a bar that cannot be drawn harms nothing
	} else if now := time.Now(); now.Sub(p.shown) >= lineInterval && done < p.seeds {
		left := now.Sub(p.began) / time.Duration(done) * time.Duration(p.seeds-done)
		printf(p.w, "%d of %d seeds, %v left\n", done, p.seeds, left.Round(time.Second))
		p.shown = now
	}
}

func (p *simProgress) hide() {
	if p.bar != nil {
		_ = p.bar.Clear() // likewise
	}
}
