package diagnosis

import (
	"context"
	"log/slog"
	"regexp"
	"slices"
)

const (
	// steadyChecks in a row must agree before a change is logged.
	steadyChecks = 2
	// quietChecks must pass between two lines that have the same cause.
	quietChecks = 30
)

// A Herald logs the diagnosis when it has changed and stayed so.
type Herald struct {
	Log *slog.Logger

	last, logged Diagnosis
	steady       int // checks for which the cause has been last's
	quiet        int // checks since the last line
}

// Check takes the next diagnosis.
func (h *Herald) Check(ctx context.Context, d Diagnosis) {
	if d.Cause != h.last.Cause {
		h.steady = 0
	}
	h.last, h.steady, h.quiet = d, h.steady+1, h.quiet+1
	stopped := d.Stalled && !h.logged.Stalled
	changed := d.Cause != h.logged.Cause || stopped || h.quiet >= quietChecks && !sameGist(d, h.logged)
	if !changed || h.steady < steadyChecks || d.Cause == Starting {
		return
	}
	// The end of a warning must reach whoever reads only warnings.
	level := slog.LevelInfo
	if d.Cause.Fault() || h.logged.Cause != "" && h.logged.Cause.Fault() {
		level = slog.LevelWarn
	}
	h.logged, h.quiet = d, 0
	h.Log.Log(ctx, level, d.Sentence, "cause", string(d.Cause))
}

// figures matches a sentence's counts and durations, which change all the time.
var figures = regexp.MustCompile(`\d\S*`)

func sameGist(a, b Diagnosis) bool {
	return slices.Equal(a.Missing, b.Missing) && figures.ReplaceAllString(a.Sentence, "") == figures.ReplaceAllString(b.Sentence, "")
}
