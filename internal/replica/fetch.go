package replica

// This file fetches the values that certificates and pending proposals lack.

import (
	"fmt"
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/wire"
)

// Most missing values are merely on their way, so a fetch waits a little. These
// are fractions of Δ(1).
const (
	fetchAfter   = 50 // for a certificate's value
	txsWait      = 20 // since the last of a proposal's transactions came
	maxTxsWait   = 6  // in all
	askOthers    = 25 // after the first peer was asked
	askAgainWait = 3
)

type fetcher struct{ fetches []*fetch }

type fetch struct {
	level           consensus.Level
	hash            consensus.Hash
	began, progress time.Duration
	wait            time.Duration
	sources         []*link
	firstAsked      time.Duration
	asked           map[*link]time.Duration
}

func (f *fetcher) find(hash consensus.Hash) *fetch {
	if i := slices.IndexFunc(f.fetches, func(f *fetch) bool { return f.hash == hash }); i >= 0 {
		return f.fetches[i]
	}
	return nil
}

// progress puts off the fetch of a value whose transactions are coming in.
func (f *fetcher) progress(hash consensus.Hash, uptime time.Duration) {
	if fetch := f.find(hash); fetch != nil {
		fetch.progress = uptime
	}
}

func (r *Replica) fetchValues() {
	for _, f := range r.fetcher.fetches {
		f.sources = f.sources[:0]
	}
	for _, b := range r.boxes {
		if p := b.pending; p != nil {
			wait := r.firstRound() / txsWait
			if p.misnamed {
				wait = 0
			}
			for _, sender := range p.sources {
				r.want(b.level, p.Outline.Hash(), sender.link, wait)
			}
		}
	}
	for _, m := range slices.Clone(r.tenderbake.Missing()) {
		from, wait := r.byHandle(m.From), r.firstRound()/fetchAfter
		switch {
		case from == nil:
			r.tenderbake.Forget(m.From)
			continue
		case from.missed >= m.QC.Level:
			wait = 0 // we dropped its proposal ourselves
		}
		r.want(m.QC.Level, m.QC.Value, from, wait)
	}
	r.fetcher.fetches = slices.DeleteFunc(r.fetcher.fetches, func(f *fetch) bool { return len(f.sources) == 0 })
	for _, f := range r.fetcher.fetches {
		r.ask(f)
	}
}

// want notes that a peer should have a value. The first to say so sets the wait.
func (r *Replica) want(level consensus.Level, hash consensus.Hash, from *link, wait time.Duration) {
	f := r.fetcher.find(hash)
	if f == nil {
		f = &fetch{level: level, hash: hash, began: r.uptime, progress: r.uptime}
		r.fetcher.fetches = append(r.fetcher.fetches, f)
	}
	if len(f.sources) == 0 {
		f.wait = wait
	}
	if !from.gone && !from.dropped && !slices.Contains(f.sources, from) {
		f.sources = append(f.sources, from)
	}
}

// ask asks one source, and soon all the others, as the first may be faulty.
func (r *Replica) ask(f *fetch) {
	for _, l := range f.sources {
		at := min(f.progress+f.wait, f.began+r.firstRound()/maxTxsWait)
		if last, asked := f.asked[l]; asked {
			at = last + r.firstRound()/askAgainWait
		} else if f.asked != nil {
			at = f.firstAsked + r.firstRound()/askOthers
		}
		if !r.due(at) {
			continue
		}
		if f.asked == nil {
			f.asked, f.firstAsked = map[*link]time.Duration{}, r.uptime
			r.counters.Fetches++
		}
		f.asked[l] = r.uptime
		r.due(r.uptime + r.firstRound()/askAgainWait)
		r.send(&wire.ValueRequest{Level: f.level, Hash: f.hash}, l)
	}
}

func (r *Replica) onValue(from *link, m *wire.Value) {
	outline, err := chain.DecodeOutline(m.Encoded)
	if err != nil {
		r.drop(from, fmt.Errorf("a malformed value: %w", err))
		return
	}
	f := r.fetcher.find(outline.Hash())
	if f == nil || f.level != outline.Level() || f.level < r.level() || r.tenderbake.Value(f.hash) != nil {
		return
	}
	r.fetcher.fetches = slices.DeleteFunc(r.fetcher.fetches, func(other *fetch) bool { return other == f })
	value, err := chain.DecodeValue(m.Encoded)
	if err == nil {
		err = r.verifier.Verify(r.addParent(outline))
	}
	if err != nil {
		r.fetcher.fetches = append(r.fetcher.fetches, f)
		r.drop(from, fmt.Errorf("a value for level %d: %w", f.level, err))
		return
	}
	for _, b := range r.boxes {
		if b.pending != nil && b.pending.Outline.Hash() == f.hash {
			r.acceptProposal(b, value)
		}
	}
	r.feed(from, consensus.Fetched{Value: value})
}
