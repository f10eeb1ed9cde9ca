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

func footprintOf(b *testing.B, node *cluster.Node) footprint {
	return footprint{liveHeap(b, node), memory(b, node, residentOwn), goroutines(b, node), openFiles(b, node)}
}

// BenchmarkLongLife runs a baker and an observer, both with kv and the index,
// through many levels of one write each. It compares what they hold at the end
// with what they held after a tenth of it, and times a restart after kill -9.
func BenchmarkLongLife(b *testing.B) {
	network := cluster.New(b, 1, 1)
	flags := []string{"--pprof", "--max-proposal-bytes", "1"} // one transaction to a level
	network.Start(flags...)
	baker, names, tenth := network.Nodes[0], []string{"baker", "observer"}, *lifeLevels/10
	var early, late [2]footprint
	for written, step := int64(0), min(tenth, 1000); written < *lifeLevels; {
		txs := make([][]byte, step)
		for i := range txs {
			txs[i] = fmt.Appendf(nil, "key-%d=%d", written, written)
			written++
		}
		submit(b, baker, txs...)
		network.Nodes[1].WaitLevel(written)
		if written%tenth != 0 {
			continue
		}
		for i, node := range network.Nodes {
			late[i] = footprintOf(b, node)
			fmt.Printf("level %d, %s: %+v\n", written, names[i], late[i])
		}
		if written == tenth {
			early = late
		}
	}
	for i, node := range network.Nodes {
		level := node.Level()
		node.Kill()
		began := time.Now()
		node.Launch(flags...)
		node.WaitLevel(level)
		b.ReportMetric(time.Since(began).Seconds(), names[i]+"-restart-s")
		b.ReportMetric(float64(late[i].heap-early[i].heap)/megabyte, names[i]+"-heap-growth-MB")
		b.ReportMetric(float64(late[i].resident-early[i].resident)/megabyte, names[i]+"-resident-growth-MB")
		b.ReportMetric(float64(late[i].goroutines-early[i].goroutines), names[i]+"-goroutine-growth")
		b.ReportMetric(float64(late[i].files-early[i].files), names[i]+"-file-growth")
		require.Equal(b, "0", node.Query("key-0"))
	}
}
