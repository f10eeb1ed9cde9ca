package proposals

import (
	"fmt"
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/replica/core"
	"github.com/tenderbake-go/tenderbake/internal/replica/peers"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

const (
	// largeValue is the size from which a reply's speed is that of the link, and not its delay.
	largeValue = 1 << 20
	// A source is slow if another peer has been slowFactor times as fast.
	slowFactor = 4
	// maxPause bounds how much longer a large value may stop before others are asked.
	maxPause = time.Second
)

// Fetcher asks peers for the values that certificates and incomplete proposals lack.
type Fetcher struct {
	core      *core.Core
	peers     *peers.Set
	outbox    *peers.Outbox
	assembler *Assembler

	wanted  []*wantedValue
	fetches int64
}

type wantedValue struct {
	level consensus.Level
	hash  consensus.Hash
	// sources are the peers that should have it.
	sources []*peers.Peer

	since, lastProgress time.Duration
	// patience is how long after the last progress the first request goes out.
	patience time.Duration

	first *peers.Transfer // nil until the first request
	asked map[*peers.Peer]*request
}

// request follows a peer's reply from when it was first asked.
type request struct {
	peers.Transfer
	repeated time.Duration
}

// Fetches counts the values that peers have been asked for.
func (f *Fetcher) Fetches() int64 { return f.fetches }

func (f *Fetcher) find(hash consensus.Hash) *wantedValue {
	if i := slices.IndexFunc(f.wanted, func(w *wantedValue) bool { return w.hash == hash }); i >= 0 {
		return f.wanted[i]
	}
	return nil
}

// postpone puts off the request for a value whose transactions are coming in.
func (f *Fetcher) postpone(hash consensus.Hash) {
	if w := f.find(hash); w != nil {
		w.lastProgress = f.core.Clock.Uptime()
	}
}

// Request works out which values are missing now, and sends the requests that are due.
func (f *Fetcher) Request() {
	for _, w := range f.wanted {
		w.sources = w.sources[:0]
	}
	f.wantProposed()
	f.wantCertified()
	f.wanted = slices.DeleteFunc(f.wanted, func(w *wantedValue) bool { return len(w.sources) == 0 })
	for _, w := range f.wanted {
		for p, r := range w.asked {
			r.Follow(f.peers.FastestBut(p).Rate() / slowFactor)
		}
		for _, p := range w.sources {
			f.ask(w, p)
		}
	}
}

func (f *Fetcher) wantProposed() {
	for _, slot := range f.core.Slots() {
		p, patience := f.assembler.incomplete.Of(slot), f.core.Timeouts.FetchIncomplete
		if p.wrongIDs {
			patience = 0
		}
		for _, from := range p.sources {
			f.want(slot.Level, p.Outline.Hash(), from.Peer, patience)
		}
	}
}

func (f *Fetcher) wantCertified() {
	for _, m := range slices.Clone(f.core.Tenderbake.Missing()) {
		switch from := f.peers.ByHandle(m.From); {
		case from == nil:
			f.core.Tenderbake.Forget(m.From)
		case from.Missed >= m.QC.Level: // the proposal is not on its way: we discarded it
			f.want(m.QC.Level, m.QC.Value, from, 0)
		default:
			f.want(m.QC.Level, m.QC.Value, from, f.core.Timeouts.FetchCertified)
		}
	}
}

// want notes that a peer should have a value. The first source sets the patience.
func (f *Fetcher) want(level consensus.Level, hash consensus.Hash, from *peers.Peer, patience time.Duration) {
	w := f.find(hash)
	if w == nil {
		now := f.core.Clock.Uptime()
		w = &wantedValue{level: level, hash: hash, since: now, lastProgress: now}
		f.wanted = append(f.wanted, w)
	}
	if len(w.sources) == 0 {
		w.patience = patience
	}
	if from.Usable() && !slices.Contains(w.sources, from) {
		w.sources = append(w.sources, from)
	}
}

// askAt returns when to ask a peer. One source is asked first, and soon all the
// others, as the first may be faulty. None is asked again while its bytes are coming.
func (f *Fetcher) askAt(w *wantedValue, p *peers.Peer) time.Duration {
	timeouts := &f.core.Timeouts
	if r := w.asked[p]; r != nil {
		return max(r.Heard, r.repeated) + timeouts.FetchAgain
	}
	if w.first != nil {
		return f.trustedUntil(w.first) + timeouts.FetchFromOthers
	}
	return min(w.lastProgress+w.patience, w.since+timeouts.FetchAtLatest)
}

// trustedUntil returns up to when the first source has done as well as another would.
// That takes a large reply of another peer to compare with. A member never waits to
// see, as a round may depend on its vote.
func (f *Fetcher) trustedUntil(first *peers.Transfer) time.Duration {
	best := f.peers.FastestBut(first.Peer)
	if best.Bytes < largeValue || !first.Peer.Usable() || f.core.Roster(f.core.Level()).Self >= 0 {
		return first.Asked
	}
	return first.KeptUp + min(best.Took/slowFactor, maxPause)
}

func (f *Fetcher) ask(w *wantedValue, p *peers.Peer) {
	clock := f.core.Clock
	if clock.Reached(f.askAt(w, p)) {
		r := w.asked[p]
		if r == nil {
			r = &request{Transfer: f.peers.Await(p, chain.MaxValueBytes(f.core.State().Params))}
		}
		if w.first == nil {
			w.first, w.asked = &r.Transfer, map[*peers.Peer]*request{}
			f.fetches++
		}
		w.asked[p], r.repeated = r, clock.Uptime()
		f.outbox.Queue(&wire.ValueRequest{Level: w.level, Hash: w.hash}, p)
	}
	clock.WakeAt(f.askAt(w, p))
}

// Add takes a value from a peer. It is decoded in full only if it is wanted.
func (f *Fetcher) Add(from *peers.Peer, m *wire.Value) {
	outline, err := chain.DecodeOutline(m.Encoded)
	if err != nil {
		f.peers.Drop(from, fmt.Errorf("a malformed value: %w", err))
		return
	}
	w := f.find(outline.Hash())
	if w == nil || w.level != outline.Level() || w.level < f.core.Level() || f.core.Tenderbake.Value(w.hash) != nil {
		return
	}
	f.wanted = slices.DeleteFunc(f.wanted, func(other *wantedValue) bool { return other == w })
	value, err := chain.DecodeValue(m.Encoded)
	if err == nil {
		err = f.core.Verifier.Verify(f.core.AddParent(outline))
	}
	if err != nil {
		f.wanted = append(f.wanted, w)
		f.peers.Drop(from, fmt.Errorf("a value for level %d: %w", w.level, err))
		return
	}
	if r := w.asked[from]; r != nil && len(m.Encoded) >= largeValue {
		r.Measure(int64(len(m.Encoded)))
	}
	f.assembler.complete(value)
	f.core.Feed(from, consensus.Fetched{Value: value})
}
