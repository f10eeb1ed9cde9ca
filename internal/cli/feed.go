package cli

import (
	"context"
	"io"
	"sync"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

const (
	// maxBlockLines is how many blocks get a line each before they are summed up.
	maxBlockLines = 4
	// The pauses after some lines and after a summary, in which blocks gather.
	linePause    = 200 * time.Millisecond
	summaryPause = time.Second
)

// A feed prints each level once, slowly enough to be read.
type feed struct {
	names map[sig.Address]string
	wake  chan struct{}

	mu      sync.Mutex
	last    consensus.Level
	waiting blockRun
}

type blockLine struct {
	level  consensus.Level
	round  consensus.Round
	txs    int
	author sig.Address
}

// A blockRun is the blocks that have not been shown yet.
type blockRun struct {
	lines       []blockLine // the first few
	last        consensus.Level
	blocks, txs int
	late        int // how many were decided after round 1
}

func newFeed() *feed { return &feed{names: map[sig.Address]string{}, wake: make(chan struct{}, 1)} }

// onBlock may be called by every node, and never blocks.
func (f *feed) onBlock(v *chain.Value, round consensus.Round) {
	f.add(blockLine{v.Level(), round, len(v.Txs.List), v.Author()})
}

func (f *feed) add(b blockLine) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if b.level <= f.last {
		return
	}
	run := &f.waiting
	f.last, run.last = b.level, b.level
	run.blocks, run.txs = run.blocks+1, run.txs+b.txs
	if b.round > 1 {
		run.late++
	}
	if len(run.lines) < maxBlockLines {
		run.lines = append(run.lines, b)
	}
	select {
	case f.wake <- struct{}{}:
	default:
	}
}

func (f *feed) run(ctx context.Context, w io.Writer) {
	for {
		select {
		case <-f.wake:
		case <-ctx.Done():
			return
		}
		select {
		case <-time.After(f.print(w)):
		case <-ctx.Done():
			return
		}
	}
}

// print shows what is waiting, and returns how long to pause.
func (f *feed) print(w io.Writer) time.Duration {
	f.mu.Lock()
	run := f.waiting
	f.waiting = blockRun{}
	f.mu.Unlock()
	if run.blocks > len(run.lines) {
		late := ""
		if run.late > 0 {
			late = ", " + count(run.late, "block") + " after round 1"
		}
		printf(w, "levels %d to %d  %s  %s%s\n", run.lines[0].level, run.last, count(run.blocks, "block"), count(run.txs, "tx"), late)
		return summaryPause
	}
	for _, b := range run.lines {
		author, named := f.names[b.author]
		if !named {
			author = b.author.String()
		}
		printf(w, "level %d  round %d  %s  by %s\n", b.level, b.round, count(b.txs, "tx"), author)
	}
	return linePause
}
