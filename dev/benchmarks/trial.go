//go:build linux

package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os/exec"
	"strconv"
	"time"

	"github.com/tenderbake-go/tenderbake/dev/plot"
	"github.com/tenderbake-go/tenderbake/internal/cli/loadgen"
)

const txSize = 256

// A trial is one row on one engine, once.
type trial struct {
	*session
	engine engine
	repeat int // from 1
}

func (t *trial) record(f figure, value float64) {
	log.Printf("  %s: %s", f, plot.Number(value))
	t.samples[key{f, t.engine}] = append(t.samples[key{f, t.engine}], value)
}

func (s *session) scaled(d time.Duration) time.Duration { return time.Duration(s.scale * float64(d)) }

// runLoad runs the load generator, "tenderbake bench", on all the running nodes.
func (t *trial) runLoad(ctx context.Context, n *network, warmup, duration time.Duration, flags ...string) (r loadgen.Result, _ error) {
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

func (t *trial) latency(ctx context.Context, n *network, l load, warmup time.Duration, median figure) (loadgen.Result, error) {
	r, err := t.runLoad(ctx, n, warmup, l.timing, "--mode", loadgen.Latency, "--pause", l.pause.String(), "--in-flight", strconv.Itoa(l.clients))
	if err == nil {
		t.record(median, r.Latency.P50)
	}
	return r, err
}

// latencyAndCPU also records what a block costs all the nodes together.
func (t *trial) latencyAndCPU(ctx context.Context, n *network, l load, median, cpu figure) error {
	before, err := n.cpuTime()
	if err != nil {
		return err
	}
	r, err := t.latency(ctx, n, l, 0, median)
	if err != nil {
		return err
	}
	after, err := n.cpuTime()
	if blocks := r.BlocksPerSecond * r.Seconds; err == nil && t.engine == ours {
		t.record(cpu, float64((after-before).Milliseconds())/blocks)
	}
	return err
}

func (t *trial) throughput(ctx context.Context, n *network, l load, rate, p99 figure) (loadgen.Result, error) {
	inFlight := max(l.batch, int(t.load*float64(l.inFlight)))
	r, err := t.runLoad(ctx, n, second, l.duration, "--in-flight", strconv.Itoa(inFlight), "--batch", strconv.Itoa(l.batch))
	if err != nil {
		return r, err
	}
	if t.engine == ours && r.Latency.Failed > 0 {
		return r, fmt.Errorf("%d timed transactions failed, so the percentiles would flatter: %s", r.Latency.Failed, r.LastRefusal)
	}
	t.record(rate, r.TxsPerSecond)
	if r.Latency.Samples > 0 && p99 != "" {
		t.record(p99, r.Latency.P99)
	}
	return r, nil
}

// overload offers ten times a network's capacity, which it finds unless a row of
// this repeat has. The client may fall short, so what it offered is a figure too.
func (t *trial) overload(ctx context.Context, l layout, rate figure, f overloadFigures) error {
	if len(t.samples[key{rate, ours}]) < t.repeat {
		if err := t.on(ctx, l, func(n *network) error {
			_, err := t.throughput(ctx, n, loads[l.bakers][ours], rate, "")
			return err
		}); err != nil {
			return err
		}
	}
	found := t.samples[key{rate, ours}]
	capacity := found[len(found)-1]
	return t.on(ctx, l, func(n *network) error {
		r, err := t.runLoad(ctx, n, 2*second, 4*second, "--rate", strconv.Itoa(int(10*capacity)), "--batch", "1000")
		if err != nil {
			return err
		}
		if r.LevelsChecked == 0 {
			return errors.New("the levels' rounds could not be read")
		}
		t.record(f.offered, r.OfferedPerSecond/capacity)
		t.record(f.rate, r.TxsPerSecond/capacity)
		if r.SlowestSecond > 0 {
			t.record(f.slowest, r.SlowestSecond/capacity)
		}
		t.record(f.refused, 100*float64(r.Refused)/float64(r.Refused+r.Accepted))
		t.record(f.rounds, float64(r.FailedRounds))
		return nil
	})
}
