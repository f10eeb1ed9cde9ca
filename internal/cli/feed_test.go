package cli

import (
	"bytes"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/sig"
)

func TestTheFeedShowsEachLevelOnceAndSumsUpAFlood(t *testing.T) {
	var out bytes.Buffer
	f := newFeed()
	f.names[sig.Address{}] = "node0"
	f.add(blockLine{level: 1, round: 2, txs: 1})
	f.add(blockLine{level: 1, round: 2, txs: 1})
	f.print(&out)
	for level := range consensus.Level(501) {
		f.add(blockLine{level: level + 1, round: 1 + consensus.Round(level/500), txs: 2})
	}
	f.print(&out)
	require.Equal(t, "level 1  round 2  1 tx  by node0\nlevels 2 to 501  500 blocks  1000 txs, 1 block after round 1\n", out.String())
}

func TestCatchingUpShowsTheTimeThatRemains(t *testing.T) {
	for terminal, want := range map[bool]string{
		true:  "Catching up: level 2000 of 3000, 10s left",
		false: `msg="catching up" level=2000 target=3000 remaining=10s`,
	} {
		synctest.Test(t, func(t *testing.T) {
			var out bytes.Buffer
			screen, began := &console{w: &out, terminal: terminal}, time.Now()
			go screen.follow(t.Context(), slog.New(slog.NewTextHandler(screen, nil)), func() (level, target consensus.Level, _ bool) {
				return 1000 + consensus.Level(time.Since(began)/(10*time.Millisecond)), 3000, true
			})
			time.Sleep(11 * time.Second)
			synctest.Wait()
			require.Contains(t, out.String(), want)
			require.Equal(t, terminal, bytes.Contains(out.Bytes(), []byte("\r")))
		})
	}
}
