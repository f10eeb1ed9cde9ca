package diagnosis

// This file times the application's calls, and says when they are too slow.

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

const (
	// notable is the shortest time for which a call is named.
	notable = 250 * time.Millisecond
	// callMemory is how long a call is remembered, unless it took over a tenth of that.
	callMemory = time.Minute
)

const prepare = "PrepareProposal"

// blockCalls are the calls that a block waits for.
var blockCalls = [...]string{prepare, "ProcessProposal", "FinalizeBlock", "Commit"}

// Call is a call to the application, and how long it takes. The zero value is none.
type Call struct {
	Name string
	For  time.Duration
}

// callTimes holds the last two times of each of blockCalls.
type callTimes [len(blockCalls)]struct {
	at time.Time
	// usual is the shorter of the two, so that one hiccup is not called slowness.
	last, usual time.Duration
}

func (c *callTimes) add(call int, now time.Time, took time.Duration) {
	t := &c[call]
	if t.at.IsZero() {
		t.last = took
	}
	t.at, t.last, t.usual = now, took, min(t.last, took)
}

// recent returns the calls that were made lately, slowest first.
func (c *callTimes) recent(now time.Time) (calls []Call) {
	for i, t := range c {
		if now.Sub(t.at) < max(callMemory, 10*t.usual) {
			calls = append(calls, Call{blockCalls[i], t.usual})
		}
	}
	// Calls that take about as long keep ABCI's order, or noise would reword the diagnosis.
	const about = 100 * time.Millisecond
	slices.SortStableFunc(calls, func(a, b Call) int { return cmp.Compare(b.For.Round(about), a.For.Round(about)) })
	return calls
}

// blockCost is what the application needs for every block, or to propose if that is more.
func (f *Facts) blockCost() time.Duration {
	var proposing, every time.Duration
	for _, call := range f.Calls {
		if call.Name == prepare {
			proposing = call.For
		} else {
			every += call.For
		}
	}
	return max(proposing, every)
}

// roomForBlock is the most that a block takes on a chain that keeps its pace: beyond
// it, rounds stretch.
func (f *Facts) roomForBlock() time.Duration { return f.firstRound() * 4 / 3 }

// appHangs tells a call that hangs from one that is as slow as it always is.
func (f *Facts) appHangs() bool { return f.App.For > max(patience, f.roomForBlock(), 2*f.blockCost()) }

// slowCalls names the calls that take a notable time, or is empty.
func (f *Facts) slowCalls() string {
	var slow []string
	for _, call := range f.Calls {
		if call.For >= notable {
			slow = append(slow, fmt.Sprintf("%s for %s", span(call.For), call.Name))
		}
	}
	if len(slow) == 0 {
		return ""
	}
	return "application takes " + enumerate(slow)
}

// tooSlow blames the application only if it is slower than the chain. While a node
// catches up, its rounds are those of the past and prove nothing.
func (f *Facts) tooSlow() (Cause, string) {
	const advice = "give it a faster machine, or slow the chain with min_block_interval."
	switch slow := f.slowCalls(); {
	case slow == "":
	case f.LosingGround:
		return SlowApplication, fmt.Sprintf("This node is %d levels behind and is not gaining, as its %s: %s", lagOf(f.View), slow, advice)
	case !f.View.CatchingUp && f.blockCost() > f.roomForBlock():
		return SlowApplication, fmt.Sprintf("This node's %s, which does not fit in the chain's first round of %s: if this lasts, %s", slow, span(f.firstRound()), advice)
	}
	return "", ""
}

// withSlowCalls adds the application's times to a sentence, if they are notable.
func (f *Facts) withSlowCalls(sentence string) string {
	if slow := f.slowCalls(); slow != "" {
		return sentence + " This node's " + slow + "."
	}
	return sentence
}
