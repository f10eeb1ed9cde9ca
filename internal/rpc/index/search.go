package index

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	cmttypes "github.com/cometbft/cometbft/types"

	"github.com/tenderbake-go/tenderbake/consensus"
)

const (
	// MaxSearchWork is how many entries one search may read, about a second's worth.
	MaxSearchWork = 5_000_000
	// maxEpochMatches is how many events of one epoch may meet a search's first
	// condition. Each takes 13 bytes.
	maxEpochMatches = 500_000
)

// SearchTxs returns a page of the transactions that match a query, in the
// chain's order or its reverse, and how many match in all. One event has to
// meet all the conditions, apart from those on tx.height. A condition on
// tx.hash overrides all others.
func (x *Index) SearchTxs(ctx context.Context, query string, desc bool, skip, limit int) ([]TxRef, int, error) {
	return x.find(ctx, query, tableTxEvent, cmttypes.TxHeightKey, page{desc: desc, skip: skip, limit: limit})
}

// SearchBlocks is SearchTxs for the events of blocks, and block.height.
func (x *Index) SearchBlocks(ctx context.Context, query string, desc bool, skip, limit int) ([]consensus.Level, int, error) {
	refs, total, err := x.find(ctx, query, tableBlockEvent, cmttypes.BlockHeightKey, page{desc: desc, skip: skip, limit: limit})
	var levels []consensus.Level
	for _, ref := range refs {
		levels = append(levels, ref.Level)
	}
	return levels, total, err
}

func (x *Index) find(ctx context.Context, query string, t table, heightTag string, out page) ([]TxRef, int, error) {
	if x.cfg.Disabled {
		return nil, 0, ErrDisabled
	}
	p, err := newPlan(query, t, heightTag)
	if err != nil {
		return nil, 0, err
	}
	v, err := x.await(ctx, p.to)
	if err != nil {
		return nil, 0, err
	}
	select {
	case x.searches <- struct{}{}:
		defer func() { <-x.searches }()
	case <-ctx.Done():
		return nil, 0, ctx.Err()
	}
	if err := x.newSearch(ctx).eachSpan(v, p.from, p.to, out.desc, func(s span) error { return s.run(p, &out) }); err != nil {
		return nil, 0, err
	}
	return out.refs, out.total, nil
}

// page counts results and keeps those that were asked for.
type page struct {
	desc               bool
	skip, limit, total int
	refs               []TxRef
}

// add takes the next n results, of which nth gives each in ascending order.
func (p *page) add(n int, nth func(int) TxRef) {
	for i := max(0, max(0, p.skip)-p.total); i < n && len(p.refs) < p.limit; i++ {
		if p.desc {
			p.refs = append(p.refs, nth(n-1-i))
		} else {
			p.refs = append(p.refs, nth(i))
		}
	}
	p.total += n
}

// run adds the span's results to the page.
func (s span) run(p *plan, out *page) (err error) {
	var found []position
	switch {
	case p.hash != nil:
		err = s.scanName(s.appendHash(nil, tableTxHash, p.hash), func(at position, _ []byte) bool {
			found = append(found, at)
			return true
		})
	case len(p.terms) > 0:
		found, err = s.intersect(p)
	case p.table == tableTxEvent:
		return s.allTxs(out)
	default:
		out.add(int(s.to-s.from)+1, func(i int) TxRef { return s.ref(position{level: s.from + uint32(i)}) })
	}
	found = slices.CompactFunc(found, func(a, b position) bool { return a.level == b.level && a.tx == b.tx })
	out.add(len(found), func(i int) TxRef { return s.ref(found[i]) })
	return err
}

// allTxs adds every transaction of the span, without reading an entry for each.
func (s span) allTxs(out *page) error {
	type levelTxs struct{ level, count uint32 }
	var levels []levelTxs
	var failure error
	err := s.scanName(s.appendTable(nil, tableTxCount), func(p position, count []byte) bool {
		failure = s.checkMatches(len(levels))
		if len(count) != 4 {
			failure = errDamaged
		}
		if failure == nil {
			levels = append(levels, levelTxs{p.level, binary.BigEndian.Uint32(count)})
		}
		return failure == nil
	})
	if out.desc {
		slices.Reverse(levels)
	}
	for _, l := range levels {
		out.add(int(l.count), func(i int) TxRef { return s.ref(position{level: l.level, tx: uint32(i)}) })
	}
	return errors.Join(err, failure)
}

func (s span) checkMatches(held int) error {
	if held >= s.index.limits.matches {
		return fmt.Errorf("%w (one of its conditions has over %d matches)", ErrTooBroad, s.index.limits.matches)
	}
	return nil
}

// intersect returns, in order, the events that meet every term.
func (s span) intersect(p *plan) (found []position, failure error) {
	err := s.scanTerm(p.table, p.terms[0], func(at position) bool {
		failure = s.checkMatches(len(found))
		found = append(found, at)
		return failure == nil
	})
	if err = errors.Join(err, failure); err != nil {
		return nil, err
	}
	slices.SortFunc(found, position.compare)
	found = slices.Compact(found)
	for _, t := range p.terms[1:] {
		if len(found) == 0 {
			break
		}
		s.from, s.to = found[0].level, found[len(found)-1].level
		met := make([]bool, len(found))
		err := s.scanTerm(p.table, t, func(at position) bool {
			if i, ok := slices.BinarySearchFunc(found, at, position.compare); ok {
				met[i] = true
			}
			return true
		})
		if err != nil {
			return nil, err
		}
		kept := found[:0]
		for i, at := range found {
			if met[i] {
				kept = append(kept, at)
			}
		}
		found = kept
	}
	return found, nil
}

func (s span) scanTerm(in table, t term, visit func(position) bool) error {
	tagged := appendText(s.appendTable(nil, in), t.tag)
	if t.accepts == nil {
		return s.scanName(appendText(tagged, t.equals), func(p position, _ []byte) bool { return visit(p) })
	}
	return s.scan(tagged, after(tagged), len(tagged), func(name []byte, p position, value []byte) bool {
		return !t.accepts(textOf(name, value)) || visit(p)
	})
}
