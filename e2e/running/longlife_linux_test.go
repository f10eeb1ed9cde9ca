package running

import (
	"flag"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

var lifeLevels = flag.Int64("levels", 500_000, "how many levels BenchmarkLongLife runs for")

type footprint struct{ heap, resident, goroutines, files int64 }

// life is a baker and an observer, both with kv and the index.
type life struct {
	*cluster.Network
	t       testing.TB
	written int64
}

var lifeFlags = []string{"--pprof", "--max-proposal-bytes", "1"} // one transaction to a level

func newLife(t testing.TB) *life {
	return &life{Network: cluster.New(t, 1, 1).Start(lifeFlags...), t: t}
}

// grow takes the chain to a level, with one write in each, and measures both nodes.
func (l *life) grow(level int64) (footprints [2]footprint) {
	for l.written < level {
		txs := make([][]byte, min(level-l.written, 1000))
		for i := range txs {
			txs[i] = fmt.Appendf(nil, "key-%d=%d", l.written, l.written)
			l.written++
		}
		submit(l.t, l.Nodes[0], txs...)
		l.Nodes[1].WaitLevel(l.written)
	}
	for i, node := range l.Nodes {
		footprints[i] = footprint{liveHeap(l.t, node), memory(l.t, node, residentOwn), goroutines(l.t, node), openFiles(l.t, node)}
	}
	return footprints
}

// restart kills a node, and returns how long it takes to serve its last level again.
func (l *life) restart(node *cluster.Node) time.Duration {
	level := node.Level()
	node.Kill()
	began := time.Now()
	node.Launch(lifeFlags...)
	node.WaitLevel(level)
	took := time.Since(began)
	require.Equal(l.t, "0", node.Query("key-0"))
	return took
}

// BenchmarkLongLife compares what the nodes hold at the end with what they held
// after a tenth of it, and times a restart after kill -9.
func BenchmarkLongLife(b *testing.B) {
	life, tenth := newLife(b), *lifeLevels/10
	var early, late [2]footprint
	for level := tenth; level <= *lifeLevels; level += tenth {
		if late = life.grow(level); level == tenth {
			early = late
		}
		fmt.Printf("level %d: baker %+v, observer %+v\n", level, late[0], late[1])
	}
	for i, name := range []string{"baker", "observer"} {
		b.ReportMetric(life.restart(life.Nodes[i]).Seconds(), name+"-restart-s")
		b.ReportMetric(float64(late[i].heap-early[i].heap)/megabyte, name+"-heap-growth-MB")
		b.ReportMetric(float64(late[i].resident-early[i].resident)/megabyte, name+"-resident-growth-MB")
		b.ReportMetric(float64(late[i].goroutines-early[i].goroutines), name+"-goroutine-growth")
		b.ReportMetric(float64(late[i].files-early[i].files), name+"-file-growth")
	}
}
