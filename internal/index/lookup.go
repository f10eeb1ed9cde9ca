package index

import (
	"context"
	"errors"
	"math"

	"github.com/tenderbake-go/tenderbake/consensus"
)

const anyLevel consensus.Level = math.MaxInt64

// LevelOf returns the level of the block with a hash, even if the index is disabled.
func (x *Index) LevelOf(ctx context.Context, hash consensus.Hash) (consensus.Level, error) {
	ref, err := x.lookUp(ctx, tableBlockHash, hash)
	return ref.Level, err
}

// Tx returns where a transaction first succeeded, or else where it first failed.
func (x *Index) Tx(ctx context.Context, hash consensus.Hash) (TxRef, error) {
	if x.cfg.Disabled {
		return TxRef{}, ErrDisabled
	}
	return x.lookUp(ctx, tableTxHash, hash)
}

func (x *Index) lookUp(ctx context.Context, t table, hash consensus.Hash) (TxRef, error) {
	var best TxRef
	var final bool
	look := func(from consensus.Level, v *view) error {
		return x.newSearch(ctx).eachSpan(v, from, anyLevel, false, func(s span) error {
			if final {
				return nil
			}
			return s.scanName(s.appendHash(nil, t, &hash), func(p position, _ []byte) bool {
				if final = p.event == 0; final || best.Level == 0 {
					best = s.ref(p)
				}
				return !final
			})
		})
	}
	// No later level can better a success, so that needs no waiting.
	seen := x.view.Load()
	if err := look(0, seen); err != nil || final {
		return best, err
	}
	v, err := x.await(ctx, anyLevel)
	if err == nil {
		err = look(seen.level+1, v)
	}
	if err == nil && best.Level == 0 {
		err = ErrNotFound
	}
	return best, err
}

// span is the part of an epoch that a read looks at.
type span struct {
	epoch
	*search
	from, to uint32 // levels from the epoch's first, both included
}

// eachSpan visits the levels from..to that are indexed and not pruned.
func (s *search) eachSpan(v *view, from, to consensus.Level, desc bool, visit func(span) error) error {
	for i := range v.epochs {
		if desc {
			i = len(v.epochs) - 1 - i
		}
		e := v.epochs[i]
		if first, last := max(from, e.First, s.index.base()), min(to, e.Last); first <= last {
			if err := visit(span{e, s, uint32(first - e.First), uint32(last - e.First)}); err != nil {
				return err
			}
		}
	}
	return nil
}

// scanName visits the entries of one name, in order.
func (s span) scanName(named []byte, visit func(p position, value []byte) bool) error {
	named = named[:len(named):len(named)]
	from, to := position{level: s.from}.appendTo(named), position{level: s.to + 1}.appendTo(named)
	return s.scan(from, to, len(named), func(_ []byte, p position, value []byte) bool { return visit(p, value) })
}

// scan visits the span's entries in a range of keys, and charges the search
// for all that it reads. name is the part of the key after skip bytes.
func (s span) scan(from, to []byte, skip int, visit func(name []byte, p position, value []byte) bool) (err error) {
	if err := s.ctx.Err(); err != nil {
		return err
	}
	scanErr := s.index.cfg.Disk.Scan(from, to, false, func(key, value []byte) bool {
		name, p, ok := splitPosition(key[skip:])
		if err = s.charge(1 + len(value)/maxInlineText); !ok {
			err = errDamaged
		}
		return err == nil && (p.level < s.from || p.level > s.to || visit(name, p, value))
	})
	return errors.Join(scanErr, err)
}
