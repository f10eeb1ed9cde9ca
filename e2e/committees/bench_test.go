//go:build linux

package committees

import (
	"flag"
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/prometheus/procfs"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/dev/plot"
	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

var (
	updatePage = flag.Bool("update", false, "write the benchmark's figures into the manual")
	longChain  = flag.Int64("levels", 250_000, "the length of the benchmark's longer chain; the other has a fifth of it")
)

// BenchmarkLateObserver times a new observer from the start of its process until
// it has executed a chain, which four bakers serve. All settings are the defaults.
func BenchmarkLateObserver(b *testing.B) {
	var rows [][]string
	for _, levels := range []int64{*longChain / 5, *longChain} {
		b.Run(fmt.Sprint("levels=", levels), func(b *testing.B) {
			net := cluster.New(b, 4, 0)
			newScribe(b, net).extend(levels, net.Nodes[0], net.Nodes[1:]...)
			for _, baker := range net.Start().Nodes {
				waitIndexed(b, baker, levels)
			}
			var total syncCost
			for b.Loop() {
				cost := syncOnce(b, net, levels)
				total = syncCost{total.wall + cost.wall, total.cpu + cost.cpu, max(total.peakMB, cost.peakMB)}
			}
			blocks := float64(levels) * float64(b.N)
			rate, cpu := blocks/total.wall.Seconds(), float64(total.cpu.Microseconds())/blocks
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(rate, "blocks/s")
			b.ReportMetric(cpu, "cpu-µs/block")
			b.ReportMetric(total.peakMB, "peak-MB")
			rows = append(rows, []string{plot.Number(float64(levels)), plot.Number(rate), plot.Number(cpu) + " µs", plot.Number(total.peakMB) + " MB"})
		})
	}
	if *updatePage && !b.Failed() {
		table := plot.Table([]string{"Levels", "Blocks a second", "CPU time a block", "Peak resident memory"}, rows)
		require.NoError(b, plot.Rewrite(pagePath, map[string]string{"sync": table + "\n" + describeMachine(b)}))
	}
}

type syncCost struct {
	wall, cpu time.Duration
	peakMB    float64
}

func syncOnce(b *testing.B, net *cluster.Network, levels int64) syncCost {
	observer := join(b, net, net.Nodes[0])
	defer observer.Kill()
	began := time.Now()
	observer.Launch()
	for observer.Level() < levels {
		require.True(b, observer.Running())
		require.Less(b, time.Since(began), 10*cluster.Patience)
		time.Sleep(50 * time.Millisecond) // asking more often would count as its work
	}
	wall := time.Since(began)
	waitIndexed(b, observer, levels)
	process, err := procfs.NewProc(observer.PID())
	require.NoError(b, err)
	stat, err := process.Stat()
	require.NoError(b, err)
	status, err := process.NewStatus()
	require.NoError(b, err)
	requireSameBlock(b, levels, observer, net.Nodes[0])
	return syncCost{wall, time.Duration(stat.CPUTime() * float64(time.Second)), float64(status.VmHWM) / 1e6}
}

// waitIndexed is more patient than other waits: a baker's index is built from nothing.
func waitIndexed(b *testing.B, node *cluster.Node, level int64) {
	for began := time.Now(); ; time.Sleep(100 * time.Millisecond) {
		result, err := node.Client.TxSearch(b.Context(), fmt.Sprintf("kv.key='key-%d'", level), false, nil, nil, "")
		if err == nil && result.TotalCount == 1 {
			return
		}
		require.Less(b, time.Since(began), 10*cluster.Patience, "%s has not indexed its chain: %v", node.Home, err)
	}
}

func describeMachine(b *testing.B) string {
	system, err := procfs.NewDefaultFS()
	require.NoError(b, err)
	cpus, err := system.CPUInfo()
	require.NoError(b, err)
	return fmt.Sprintf("All five nodes shared %d cores (%s).", runtime.NumCPU(), cpus[0].ModelName)
}
