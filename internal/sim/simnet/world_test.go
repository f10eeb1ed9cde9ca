package simnet

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
)

func newWorld(t *testing.T, config Config) *World {
	w, err := New(config)
	require.NoError(t, err)
	return w
}

func TestEveryLevelTakesOneRoundWithoutFaults(t *testing.T) {
	for _, pace := range []string{chain.PaceFast, chain.PaceClock} {
		for _, bakers := range []int{1, 2, 4, 7} {
			config := Defaults(bakers)
			config.Protocol.Pace = pace
			w := newWorld(t, config)
			w.At(time.Second, func() { w.Nodes[0].Submit([]byte("a"), make([]byte, 2000)) })
			w.Finish(5)
			require.Nil(t, w.Violation, "%s, %d bakers", pace, bakers)
			require.Equal(t, consensus.Round(1), w.Stats.WorstRound)
			require.Len(t, w.clients.committed, 2)
		}
	}
}

func TestScheduleHasTheDocumentedRounds(t *testing.T) {
	w := newWorld(t, Defaults(1))
	require.Equal(t, 10*time.Second, w.Span(1, 0, 1).at(time.Hour).Length, "the first level's rounds stop growing")
	require.True(t, w.RunToLevel(1, time.Minute))
	first := w.Span(2, 1, 1)
	require.Equal(t, 40782250*time.Microsecond, first.advance(9).Start-first.Start)
	require.Equal(t, []consensus.Round{11, 15}, []consensus.Round{first.at(first.Start + 70*time.Second).Round, first.advance(12).Round})
	hour := first.at(first.Start + time.Hour)
	require.Equal(t, consensus.Round(358), hour.Round)
	require.Equal(t, 10351*time.Millisecond, hour.Length)
}
