//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"time"
)

// A row is an experiment, which is made on each of its engines in turn.
type row struct {
	name    string
	engines []engine
	run     func(context.Context, *trial) error
}

var rows = []row{
	{"four", engines, fourBakers},
	{"small", []engine{ours, tuned}, smallRequests},
	{"sixteen", engines, sixteenBakers},
	{"collector", []engine{ours}, withCollector},
	{"unsynced", []engine{ours, tuned}, inMemory},
	{"dead", []engine{ours, tuned}, oneDead},
	{"defaults", []engine{ours}, defaults},
	{"overload", []engine{ours}, overload},
	{"tenfold", []engine{ours}, tenfold},
	{"idle", []engine{ours}, idle},
	{"delay", []engine{ours}, delay},
}

// bare is the engine alone.
func (t *trial) bare(bakers int) layout {
	l := layout{bakers: bakers, flags: []string{"--app", "noop", "--index", "off"}}
	if bakers == 16 && t.engine == tuned {
		// With 240 links on a few cores, more frequent polling only takes CPU.
		l.comet = settings{"consensus.peer_gossip_sleep_duration": "20ms"}
	}
	return l
}

func fourBakers(ctx context.Context, t *trial) error {
	const bakers = 4
	l := loads[bakers][t.engine]
	return t.on(ctx, t.bare(bakers), func(n *network) error {
		if err := t.latencyAndCPU(ctx, n, l, latency4, cpu4); err != nil {
			return err
		}
		before, err := n.sentBytes(ctx)
		if err != nil {
			return err
		}
		r, err := t.throughput(ctx, n, l, rate4, tail4)
		if err != nil {
			return err
		}
		after, sentErr := n.sentBytes(ctx)
		peak, peakErr := n.peakMemory()
		alive := n.casualties()
		n.killAllBut(0) // so that the files hold still
		stored, diskErr := diskBytes(filepath.Join(n.home(0), "data"))
		if err := errors.Join(sentErr, peakErr, alive, diskErr); err != nil {
			return err
		}
		submitted := float64(r.Accepted * txSize)
		t.record(memory, peak/1e6)
		t.record(traffic, float64(after-before)/(bakers-1)/submitted)
		t.record(storage, float64(stored)/submitted)
		return nil
	})
}

// smallRequests gives every engine the load that CometBFT takes as shipped.
func smallRequests(ctx context.Context, t *trial) error {
	return t.on(ctx, t.bare(4), func(n *network) error {
		_, err := t.throughput(ctx, n, load{inFlight: 4000, batch: 10, duration: 4 * second}, rateSmall, tailSmall)
		return err
	})
}

func sixteenBakers(ctx context.Context, t *trial) error {
	l := loads[16][t.engine]
	return t.on(ctx, t.bare(16), func(n *network) error {
		if err := t.latencyAndCPU(ctx, n, l, latency16, cpu16); err != nil {
			return err
		}
		_, err := t.throughput(ctx, n, l, rate16, tail16)
		return err
	})
}

func withCollector(ctx context.Context, t *trial) error {
	sixteen := t.bare(16)
	sixteen.flags = append(sixteen.flags, "--votes", "collector")
	return t.on(ctx, sixteen, func(n *network) error {
		_, err := t.latency(ctx, n, loads[16][ours], 0, latencyCollector)
		return err
	})
}

// inMemory shows what the disk's syncs cost, by making them free.
func inMemory(ctx context.Context, t *trial) (err error) {
	dir, err := os.MkdirTemp("/dev/shm", "tenderbake-bench")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	measure := func(bakers int, median figure) error {
		l := t.bare(bakers)
		l.dir = dir
		return t.on(ctx, l, func(n *network) error {
			_, err := t.latency(ctx, n, loads[bakers][t.engine], 0, median)
			return err
		})
	}
	return errors.Join(measure(4, latency4InMemory), measure(16, latency16InMemory))
}

func oneDead(ctx context.Context, t *trial) error {
	// The dead baker may miss two turns, of 2 s each, before it is benched.
	l, four, warmup := loads[4][t.engine], t.bare(4), 5*second
	four.comet = shortTimeouts
	if t.engine == tuned {
		l.pause, l.clients, l.timing, warmup = 700*ms, 4, 4*second, second
	}
	return t.on(ctx, four, func(n *network) error {
		n.killAllBut(3)
		_, err := t.latency(ctx, n, l, warmup, latencyDead)
		return err
	})
}

func defaults(ctx context.Context, t *trial) error {
	l := loads[4][ours]
	l.inFlight /= 2 // each transaction takes longer
	return t.on(ctx, layout{bakers: 4}, func(n *network) error {
		_, err := t.throughput(ctx, n, l, rateDefaults, tailDefaults)
		return err
	})
}

func overload(ctx context.Context, t *trial) error {
	return errors.Join(t.overload(ctx, t.bare(4), rate4, overload4), t.overload(ctx, t.bare(16), rate16, overload16))
}

// tenfold limits the blocks, so that a client on the same cores can offer ten
// times what they hold.
func tenfold(ctx context.Context, t *trial) error {
	limited := t.bare(4)
	limited.flags = append(limited.flags, "--min-block-interval", "50ms", "--max-proposal-bytes", "262144")
	return t.overload(ctx, limited, rateLimited, overloadLimited)
}

func idle(ctx context.Context, t *trial) error {
	return t.on(ctx, layout{bakers: 4}, func(n *network) error {
		before, err := n.cpuTime()
		if err != nil {
			return err
		}
		began := time.Now()
		select {
		case <-time.After(t.scaled(4 * second)):
		case <-ctx.Done():
			return ctx.Err()
		}
		after, err := n.cpuTime()
		if err == nil {
			t.record(idleCPU, 100*float64(after-before)/float64(time.Since(began)))
		}
		return err
	})
}

// delay is a Go benchmark, since the code for namespaces belongs to the tests.
func delay(ctx context.Context, t *trial) error {
	if os.Geteuid() != 0 {
		log.Print("  left out: network namespaces need root")
		return nil
	}
	program, err := exec.LookPath(t.ours)
	if err == nil {
		program, err = filepath.Abs(program)
	}
	if err != nil {
		return err
	}
	cmd := exec.CommandContext(ctx, "go", "test", "-tags", "system", "-run", "^$", "-bench", "Finality",
		"-benchtime", fmt.Sprintf("%dx", max(3, int(15*t.scale))), "./e2e/wan")
	cmd.Env = slices.Concat(os.Environ(), []string{"TENDERBAKE_BINARY=" + program})
	out, err := output(cmd)
	if err != nil {
		return err
	}
	for _, metric := range []struct {
		unit string
		figure
	}{{"delay-ms", delayMeasured}, {"proposal-to-final-ms", delayFinality}} {
		match := regexp.MustCompile(`(\S+) ` + metric.unit).FindStringSubmatch(out)
		if match == nil {
			return fmt.Errorf("the benchmark reported no %s:\n%s", metric.unit, tail(out))
		}
		value, err := strconv.ParseFloat(match[1], 64)
		if err != nil {
			return err
		}
		t.record(metric.figure, value)
	}
	return nil
}
