package index

import (
	"context"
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
				final = p.event == 0
				if final || best.Level == 0 {
					best = s.ref(p)
				}
				return !final
			})
		})
	}
	// A success is final whatever later levels hold, so there is no need to wait for
	// them.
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
