//go:build linux

package main

import (
	"context"
	"encoding/json"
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

	"github.com/tenderbake-go/tenderbake/internal/bench"
	"github.com/tenderbake-go/tenderbake/internal/plot"
)

const txSize = 256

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
	{"dead", []engine{ours, tuned}, oneDead},
	{"defaults", []engine{ours}, defaults},
	{"overload", []engine{ours}, overload},
	{"idle", []engine{ours}, idle},
	{"delay", []engine{ours}, delay},
}

// A trial is one row on one engine, once.
type trial struct {
	*session
	engine engine
}

func (t *trial) record(f figure, value float64) {
	log.Printf("  %s: %s", f, plot.Number(value))
	t.samples[key{f, t.engine}] = append(t.samples[key{f, t.engine}], value)
}

func (t *trial) scaled(d time.Duration) time.Duration { return time.Duration(t.scale * float64(d)) }

// bench runs "tenderbake bench" on all the running nodes.
func (t *trial) bench(ctx context.Context, n *network, warmup, duration time.Duration, flags ...string) (r bench.Result, _ error) {
	args := append([]string{"bench", "--json", "--size", strconv.Itoa(txSize),
		"--warmup", warmup.String(), "--duration", t.scaled(duration).String()}, flags...)
	for i := range n.nodes {
		args = append(args, "--node", n.rpc(i))
	}
	out, err := output(exec.CommandContext(ctx, t.ours, args...))
	if err != nil {
		return r, err
	}
	if err := json.Unmarshal([]byte(out), &r); err != nil {
		return r, err
	}
	// A probe that timed out counts as refused, and may still be committed.
	if t.engine == ours && (r.Committed < r.Accepted || r.Committed > r.Accepted+int64(r.Latency.Failed)) {
		return r, fmt.Errorf("%d transactions were accepted, but %d committed", r.Accepted, r.Committed)
	}
	return r, nil
}

func (t *trial) latency(ctx context.Context, n *network, l load, warmup time.Duration, median figure) error {
	r, err := t.bench(ctx, n, warmup, l.timing, "--mode", bench.Latency, "--pause", l.pause.String(), "--in-flight", strconv.Itoa(l.clients))
	if err == nil {
		t.record(median, r.Latency.P50)
	}
	return err
}

func (t *trial) throughput(ctx context.Context, n *network, l load, rate, p99 figure) (bench.Result, error) {
	inFlight := max(l.batch, int(t.load*float64(l.inFlight)))
	r, err := t.bench(ctx, n, second, l.duration, "--in-flight", strconv.Itoa(inFlight), "--batch", strconv.Itoa(l.batch))
	if err != nil {
		return r, err
	}
	if t.engine == ours && r.Latency.Failed > 0 {
		return r, fmt.Errorf("%d timed transactions failed, so the percentiles would flatter: %s", r.Latency.Failed, r.LastRefusal)
	}
	t.record(rate, r.TxsPerSecond)
	if r.Latency.Samples > 0 {
		t.record(p99, r.Latency.P99)
	}
	return r, nil
}

// bare is the engine alone.
func bare(bakers int) layout {
	return layout{bakers: bakers, flags: []string{"--app", "noop", "--index", "off"}}
}

func fourBakers(ctx context.Context, t *trial) error {
	const bakers = 4
	l := loads[bakers][t.engine]
	return t.on(ctx, bare(bakers), func(n *network) error {
		if err := t.latency(ctx, n, l, 0, latency4); err != nil {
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
	return t.on(ctx, bare(4), func(n *network) error {
		_, err := t.throughput(ctx, n, load{inFlight: 4000, batch: 10, duration: 4 * second}, rateSmall, tailSmall)
		return err
	})
}

func sixteenBakers(ctx context.Context, t *trial) error {
	const bakers = 16
	l, sixteen := loads[bakers][t.engine], bare(bakers)
	if t.engine == tuned {
		// With 240 links on a few cores, more frequent polling only takes CPU.
		sixteen.comet = settings{"consensus.peer_gossip_sleep_duration": "20ms"}
	}
	return t.on(ctx, sixteen, func(n *network) error {
		if err := t.latency(ctx, n, l, 0, latency16); err != nil {
			return err
		}
		_, err := t.throughput(ctx, n, l, rate16, tail16)
		return err
	})
}

func oneDead(ctx context.Context, t *trial) error {
	// The dead baker may miss two turns, of 2 s each, before it is benched.
	l, four, warmup := loads[4][t.engine], bare(4), 5*second
	four.comet = shortTimeouts
	if t.engine == tuned {
		l.pause, l.clients, l.timing, warmup = 700*ms, 4, 4*second, second
	}
	return t.on(ctx, four, func(n *network) error {
		n.killAllBut(3)
		return t.latency(ctx, n, l, warmup, latencyDead)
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

// overload offers ten times the capacity that the row "four" has just found.
// A client on the nodes' own cores may fall short of that, so what it really
// offered is a figure too.
func overload(ctx context.Context, t *trial) error {
	if len(t.samples[key{rate4, ours}]) == 0 {
		if err := fourBakers(ctx, t); err != nil {
			return err
		}
	}
	found := t.samples[key{rate4, ours}]
	capacity := found[len(found)-1]
	return t.on(ctx, bare(4), func(n *network) error {
		r, err := t.bench(ctx, n, 2*second, 4*second, "--rate", strconv.Itoa(int(10*capacity)), "--batch", "1000")
		if err != nil {
			return err
		}
		if r.LevelsChecked == 0 {
			return errors.New("the levels' rounds could not be read")
		}
		t.record(overloadOffered, r.OfferedPerSecond/capacity)
		t.record(overloadRate, r.TxsPerSecond)
		if r.SlowestSecond > 0 {
			t.record(overloadSlowest, r.SlowestSecond)
		}
		t.record(overloadRefused, 100*float64(r.Refused)/float64(r.Refused+r.Accepted))
		t.record(overloadRounds, float64(r.FailedRounds))
		return nil
	})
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
