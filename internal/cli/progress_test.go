package cli

import (
	"context"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// followCatchUp returns what is shown of a node that goes from level 5000 to 7000, at 100 a second.
func followCatchUp(t *testing.T, terminal bool) string {
	var shown strings.Builder
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		screen, began := &console{w: &shown, terminal: terminal}, time.Now()
		screen.follow(ctx, slog.New(slog.NewTextHandler(screen, nil)), func() (level, target consensus.Level, catchingUp bool) {
			level = min(7000, 5000+consensus.Level(time.Since(began)/(10*time.Millisecond)))
			return level, 7000, level < 7000
		})
	})
	return shown.String()
}

func TestCatchingUpShowsTheTimeRemaining(t *testing.T) {
	bar := followCatchUp(t, true)
	require.Contains(t, bar, "Catching up: level 5500 of 7000, 15s left")
	require.NotContains(t, bar, "\n")
	require.True(t, strings.HasSuffix(bar, " \r"), "the bar must be wiped at the end: %q", bar[len(bar)-100:])

	lines := followCatchUp(t, false)
	require.Contains(t, lines, "level=5500 target=7000 remaining=15s")
	require.Equal(t, 3, strings.Count(lines, "\n"))
	require.NotContains(t, lines, "\r")
}

func TestLongWorkShowsItsProgressNowAndThen(t *testing.T) {
	meterOf := func(terminal bool) string {
		var shown strings.Builder
		synctest.Test(t, func(*testing.T) {
			progress := newMeter(&shown, "Verifying: level")
			progress.terminal = terminal
			for level := int64(100); level <= 115; level++ {
				progress.show(level, 115)
				time.Sleep(time.Second)
			}
		})
		return shown.String()
	}
	require.Equal(t, "Verifying: level 105 of 115, 10s left\nVerifying: level 110 of 115, 5s left\n", meterOf(false))
	bar := meterOf(true)
	require.Contains(t, bar, "Verifying: level 103 of 115, 12s left")
	require.NotContains(t, bar, "\n")
}
