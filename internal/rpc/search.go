package rpc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/crypto/merkle"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	cmttypes "github.com/cometbft/cometbft/types"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/rpc/events"
	"github.com/tenderbake-go/tenderbake/internal/rpc/index"
	"github.com/tenderbake-go/tenderbake/internal/storage/store"
)

var (
	errNoTxIndex    = errors.New("transaction indexing is disabled")
	errNoBlockIndex = errors.New("block indexing is disabled")
)

// indexError translates the index's errors into the messages that clients expect.
func indexError(ctx context.Context, err, disabled error) error {
	switch {
	case errors.Is(err, index.ErrDisabled):
		return disabled
	case ctx.Err() != nil:
		return gaveUp(ctx, "the index")
	}
	return err
}

func (x *exchange) blockByHash(ctx context.Context, c *call) error {
	return x.byHash(ctx, c.args.hash, x.appendBlock, &coretypes.ResultBlock{})
}

func (x *exchange) headerByHash(ctx context.Context, c *call) error {
	return x.byHash(ctx, c.args.hash, x.appendHeader, &coretypes.ResultHeader{})
}

// byHash answers an unknown hash with an empty result, as CometBFT does.
func (x *exchange) byHash(ctx context.Context, hash []byte, appendLevel func(consensus.Level) error, empty any) error {
	if len(hash) != len(consensus.Hash{}) {
		return x.encode(empty)
	}
	level, err := x.cfg.Index.LevelOf(ctx, consensus.Hash(hash))
	switch {
	case errors.Is(err, index.ErrNotFound), err == nil && (level > x.head() || level < x.base()):
		return x.encode(empty)
	case err != nil:
		return indexError(ctx, err, errNoBlockIndex)
	}
	return appendLevel(level)
}

func (x *exchange) tx(ctx context.Context, c *call) error {
	var hash consensus.Hash
	if len(c.args.hash) == len(hash) {
		hash = consensus.Hash(c.args.hash)
	}
	ref, err := x.cfg.Index.Tx(ctx, hash)
	switch {
	case errors.Is(err, index.ErrDisabled):
		return errNoTxIndex
	case len(c.args.hash) == 0:
		return errors.New("transaction hash cannot be empty")
	case errors.Is(err, index.ErrNotFound), err == nil && ref.Level > x.head():
		return fmt.Errorf("tx (%.64X) not found", c.args.hash)
	case err != nil:
		return indexError(ctx, err, errNoTxIndex)
	}
	return x.appendTx(&txReader{store: x.cfg.Store}, ref, c.args.prove)
}

func (x *exchange) txSearch(ctx context.Context, c *call) error {
	refs, total, err := search(ctx, c.args, false, x.cfg.Index.SearchTxs)
	if err != nil {
		return indexError(ctx, err, errNoTxIndex)
	}
	refs = slices.DeleteFunc(refs, func(ref index.TxRef) bool { return ref.Level > x.head() })
	reader := txReader{store: x.cfg.Store}
	x.out = append(x.out, `{"txs":[`...)
	return x.appendPage(ctx, len(refs), total, func(i int) error { return x.appendTx(&reader, refs[i], c.args.prove) })
}

func (x *exchange) blockSearch(ctx context.Context, c *call) error {
	levels, total, err := search(ctx, c.args, true, x.cfg.Index.SearchBlocks)
	if err != nil {
		return indexError(ctx, err, errNoBlockIndex)
	}
	levels = slices.DeleteFunc(levels, func(level consensus.Level) bool { return level > x.head() })
	x.out = append(x.out, `{"blocks":[`...)
	return x.appendPage(ctx, len(levels), total, func(i int) error { return x.appendBlock(levels[i]) })
}

func search[T any](
	ctx context.Context, a *args, descending bool,
	find func(ctx context.Context, query string, descending bool, skip, limit int) ([]T, int, error),
) (found []T, total int, err error) {
	if len(a.query) > events.MaxQueryBytes {
		return nil, 0, fmt.Errorf("maximum query length exceeded: the limit is %d bytes", events.MaxQueryBytes)
	}
	if descending, err = a.descending(descending); err != nil {
		return nil, 0, err
	}
	page := a.askedPage()
	if found, total, err = find(ctx, a.query, descending, page.skip(), page.size); err != nil {
		return nil, 0, err
	}
	return found, total, page.check(total)
}

func (x *exchange) appendPage(ctx context.Context, count, total int, appendItem func(int) error) error {
	for i := 0; i < count && x.hasRoom(); i++ {
		if ctx.Err() != nil {
			return gaveUp(ctx, "the page to be read")
		}
		x.out = separate(x.out, i)
		if err := appendItem(i); err != nil {
			return err
		}
	}
	x.out = append(appendInt64(x.out, `],"total_count":`, total), '}')
	return nil
}

func (x *exchange) appendTx(r *txReader, ref index.TxRef, prove bool) error {
	if err := r.load(ref.Level); err != nil {
		return err
	}
	i := int(ref.Index)
	if i >= len(r.value.Txs.List) || i >= len(r.results) {
		return fmt.Errorf("the index names transaction %d of level %d, which has no such transaction", i, ref.Level)
	}
	x.out = appendHex(x.out, `{"hash":`, r.value.Txs.Hashes[i][:])
	x.out = appendInt64(x.out, `,"height":`, ref.Level)
	x.out = appendUint32(x.out, `,"index":`, uint32(i))
	x.out = appendTxResult(x.out, `,"tx_result":`, r.results[i])
	x.out = appendBase64(x.out, `,"tx":`, r.value.Txs.List[i])
	if prove {
		if err := x.encodeAfter(`,"proof":`, r.proof(i)); err != nil {
			return err
		}
	}
	x.out = append(x.out, '}')
	return nil
}

// txReader keeps the last level that it read, as neighbours in a page share one.
type txReader struct {
	store   *store.Store
	value   *chain.Value
	results []*abci.ExecTxResult
	proofs  []*merkle.Proof
}

func (r *txReader) load(level consensus.Level) error {
	if r.value != nil && r.value.Level() == level {
		return nil
	}
	value, errValue := r.store.Value(level)
	result, errResult := r.store.Result(level)
	if err := cmp.Or(errValue, errResult); err != nil {
		return err
	}
	r.value, r.results, r.proofs = value, result.TxResults, nil
	return nil
}

func (r *txReader) proof(i int) cmttypes.TxProof {
	txs := r.value.Txs
	if r.proofs == nil {
		leaves := make([][]byte, len(txs.Hashes))
		for j := range leaves {
			leaves[j] = txs.Hashes[j][:]
		}
		_, r.proofs = merkle.ProofsFromByteSlices(leaves)
	}
	return cmttypes.TxProof{RootHash: r.value.Header.DataHash, Data: txs.List[i], Proof: *r.proofs[i]}
}
