//go:build linux

package main

// This file times blocks while the application's calls take time.

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/cometbft/cometbft/abci/server"
	abci "github.com/cometbft/cometbft/abci/types"
	"golang.org/x/sync/errgroup"

	"github.com/tenderbake-go/tenderbake/internal/testkit/slowapp"
)

const (
	timedBakers = 4
	// settlingLevels come before the timedLevels, and are left out of the mean.
	settlingLevels, timedLevels = 10, 20
	// timeLimit is how long a network may run.
	timeLimit = 10 * time.Minute
	// The applications sleep, so many networks fit on a few cores.
	networksAtOnce = 18
	// firstTimedPort is above the ports of the rows.
	firstTimedPort = 28000
)

// These take away every pause between blocks, and change no timeout of a round.
var (
	ourPauses   = []string{"--idle-interval", "0s", "--commit-wait", "0s"}
	cometPauses = settings{"consensus.timeout_commit": "0s", "consensus.skip_timeout_commit": true}
)

var timedEngines = []engine{ours, shipped}

// A workload is what the application costs, and how many bakers never start.
type workload struct {
	prepare, process, finalize time.Duration
	// spread is the most that is added to process. It is drawn anew for each
	// level, and is the same on every node and in every run.
	spread time.Duration
	dead   int
}

func (w workload) costs(level int64) slowapp.Costs {
	extra := time.Duration(rand.New(rand.NewPCG(uint64(level), 0)).Int64N(int64(w.spread) + 1))
	return slowapp.Costs{slowapp.PrepareProposal: w.prepare, slowapp.ProcessProposal: w.process + extra, slowapp.FinalizeBlock: w.finalize}
}

// ownTime is the mean time that the application needs for the first n timed levels.
func (w workload) ownTime(n int) (sum time.Duration) {
	for i := range n {
		for _, cost := range w.costs(int64(settlingLevels + 1 + i)) {
			sum += cost
		}
	}
	return sum / time.Duration(n)
}

// A timedApp pays a workload's costs, and notes when each block is committed.
type timedApp struct {
	*slowapp.App
	workload workload

	mu      sync.Mutex
	commits []time.Time
}

func (a *timedApp) Commit(ctx context.Context, req *abci.RequestCommit) (*abci.ResponseCommit, error) {
	res, err := a.App.Commit(ctx, req)
	a.SetCosts(a.workload.costs(a.Height() + 1))
	a.mu.Lock()
	defer a.mu.Unlock()
	a.commits = append(a.commits, time.Now())
	return res, err
}

// A history is one network's blocks, from level 1.
type history struct {
	times  []time.Duration // from the nodes' start until node 0 committed each
	rounds []int           // that decided each, from 1
}

// blockTime returns the mean over the timed levels, and how many there are.
func (h history) blockTime() (mean time.Duration, levels int) {
	if levels = len(h.times) - settlingLevels; levels < 1 {
		return 0, 0
	}
	return (h.times[len(h.times)-1] - h.times[settlingLevels-1]) / time.Duration(levels), levels
}

func (h history) String() (text string) {
	var last time.Duration
	for i, at := range h.times {
		text += fmt.Sprintf(" %.2f/%d", (at - last).Seconds(), h.rounds[i])
		last = at
	}
	return "seconds/round of each level:" + text
}

type timedRun struct {
	workload workload
	engine   engine
}

type histories map[timedRun]history

// timeBlocks runs every workload on each engine. The slowest go first, to end sooner.
func (s *session) timeBlocks(ctx context.Context) (histories, error) {
	var mu sync.Mutex
	all := histories{}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(networksAtOnce)
	port := firstTimedPort
	for _, w := range workloads() {
		for _, e := range timedEngines {
			if s.only != "" && e != engine(s.only) {
				continue
			}
			n := &network{dir: filepath.Join(s.work, strconv.Itoa(port)), basePort: port}
			port += 10 * timedBakers
			group.Go(func() error {
				h, err := (&trial{session: s, engine: e}).runWorkload(ctx, n, w)
				if err != nil {
					return fmt.Errorf("%s with %v: %w", e.title(), w, err)
				}
				log.Printf("%s with %v: %v", e.title(), w, h)
				mu.Lock()
				defer mu.Unlock()
				all[timedRun{w, e}] = h
				return nil
			})
			select { // starting a network takes CPU, which would slow those being timed
			case <-time.After(second):
			case <-ctx.Done():
			}
		}
	}
	return all, group.Wait()
}

func (w workload) String() string {
	return fmt.Sprintf("prepare %v, process %v to %v, finalize %v, %d dead", w.prepare, w.process, w.process+w.spread, w.finalize, w.dead)
}

func (t *trial) runWorkload(ctx context.Context, n *network, w workload) (h history, err error) {
	defer func() { err = errors.Join(err, os.RemoveAll(n.dir)) }()
	program, err := t.writeHomes(ctx, n, layout{bakers: timedBakers, flags: slices.Concat(ourPauses, []string{"--index", "off"}), comet: cometPauses})
	if err != nil {
		return h, err
	}
	var apps []*timedApp
	for i := range timedBakers - w.dead {
		apps = append(apps, &timedApp{App: slowapp.New(w.costs(1)), workload: w})
		socket := server.NewSocketServer(n.app(i), apps[i])
		if err := socket.Start(); err != nil {
			return h, err
		}
		defer func() { _ = socket.Stop() }() // its node is dead by then
	}
	defer n.killAllBut(0)
	began := time.Now()
	for i := range apps {
		if err := n.launch(program, i, map[engine]string{ours: "--app", shipped: "--proxy_app"}[t.engine], n.app(i)); err != nil {
			return h, err
		}
	}
	for h.times = apps[0].since(began); len(h.times) < t.lastTimedLevel() && time.Since(began) < t.scaled(timeLimit); h.times = apps[0].since(began) {
		if err := errors.Join(ctx.Err(), n.casualties()); err != nil {
			return h, err
		}
		time.Sleep(200 * ms)
	}
	h.times = h.times[:min(len(h.times), t.lastTimedLevel())]
	h.rounds, err = n.decidingRounds(ctx, len(h.times))
	return h, err
}

func (s *session) lastTimedLevel() int { return settlingLevels + max(1, int(s.scale*timedLevels)) }

func (a *timedApp) since(start time.Time) (times []time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, at := range a.commits {
		times = append(times, at.Sub(start))
	}
	return times
}

// decidingRounds returns the round, from 1, of each of the first levels.
func (n *network) decidingRounds(ctx context.Context, levels int) (rounds []int, _ error) {
	for level := 1; level <= levels; level++ {
		answer, err := get[struct {
			Signed struct{ Commit struct{ Round int } } `json:"signed_header"`
		}](ctx, n.rpc(0), "commit?height="+strconv.Itoa(level))
		if err != nil {
			return nil, err
		}
		rounds = append(rounds, answer.Signed.Commit.Round+1)
	}
	return rounds, nil
}
