//go:build system && linux

package faults

import (
	"flag"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first run's seed; each later run takes the next")
	runs      = flag.Uint64("runs", 3, "how many runs to make")
	duration  = flag.Duration("duration", 35*time.Second, "for how long a run starts new faults")
	total     = flag.Duration("total", 0, "if not 0, start no run after this long")
	summary   = flag.String("summary", "", "a `file` to which each run appends one line")
)

func TestMain(m *testing.M) {
	if dir := os.Getenv(spyVariable); dir != "" {
		panic(runSpy(dir))
	}
	cluster.MainSkewable(m)
}

func TestChainIsSafeAndRecoversUnderFaults(t *testing.T) {
	began := time.Now()
	for seed := *firstSeed; seed < *firstSeed+*runs && (*total == 0 || time.Since(began) < *total); seed++ {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			r := newRun(t, seed)
			r.start()
			stopClients := r.clients.start(t, seed)
			for end := time.Now().Add(*duration); time.Now().Before(end); {
				r.episode()
			}
			r.awaitRecovery()
			stopClients()
			r.check()
		})
	}
}

// report sums a run up, and keeps its files if it failed.
func (r *run) report(began time.Time) {
	line := fmt.Sprintf("seed=%d seconds=%.0f %v episodes=%d slowest_recovery=%.1fs %s",
		r.seed, time.Since(began).Seconds(), r.chain, r.episodes, r.slowestRecovery.Seconds(), r.figures)
	if r.t.Failed() {
		line = fmt.Sprintf("FAIL %s; the logs are in %s; repeat with -seed %d -runs 1 -duration %v", line, r.dir, r.seed, *duration)
	} else {
		line = "ok " + line
		require.NoError(r.t, os.RemoveAll(r.dir))
	}
	r.t.Log(line)
	if *summary != "" {
		require.NoError(r.t, appendLine(*summary, line))
	}
}

func openLog(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o644)
}

func appendLine(path, line string) error {
	file, err := openLog(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	_, err = fmt.Fprintln(file, time.Now().UTC().Format("15:04:05.000"), line)
	return err
}
