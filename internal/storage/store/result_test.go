package store

import (
	"encoding/binary"
	"errors"
	"maps"
	"slices"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
	"github.com/tenderbake-go/tenderbake/internal/storage/store/pb"
)

func TestResultsThatDifferInAnyFieldStayApart(t *testing.T) {
	answer := &abci.ResponseFinalizeBlock{AppHash: []byte("hash"), Events: []abci.Event{{Type: "block"}}}
	for _, result := range []*abci.ExecTxResult{
		{Code: 1}, {Data: []byte{1}}, {Log: "l"}, {Info: "i"}, {GasWanted: 1}, {GasUsed: 1}, {Codespace: "c"}, {Events: []abci.Event{{Type: "e"}}},
	} {
		answer.TxResults = append(answer.TxResults, &abci.ExecTxResult{}, result, result)
	}
	r, err := encodeResult(answer)
	require.NoError(t, err)
	got, err := decodeResult(r)
	require.NoError(t, err)
	require.Equal(t, answer, got)
}

func TestEqualResultsTakeAFewBytes(t *testing.T) {
	answer := &abci.ResponseFinalizeBlock{}
	for range 100_000 {
		answer.TxResults = append(answer.TxResults, &abci.ExecTxResult{})
	}
	r, err := encodeResult(answer)
	require.NoError(t, err)
	require.Less(t, r.SizeVT(), 10)
}

func typicalTxs() [][]byte { return slices.Repeat([][]byte{make([]byte, 256)}, 200) }

func TestTheStoreIsLittleLargerThanItsTransactions(t *testing.T) {
	c, d := chaintest.New(4, chaintest.Cheap), disk.NewMemory()
	s := open(t, d, c)
	for range 20 {
		require.NoError(t, save(s, c.Grow(typicalTxs()...)))
	}
	_, size := dump(t, d)
	require.Less(t, float64(size)/(20*200*256), 1.05)
}

func FuzzRecords(f *testing.F) {
	c, d := chaintest.New(4, chaintest.Cheap), disk.NewMemory()
	s := open(f, d, c)
	s.SaveSigned(signing(c, 1, c.Value(), c.Value()))
	require.NoError(f, save(s, c.Grow([]byte("tx"))))
	records, _ := dump(f, d)
	for _, value := range records {
		f.Add([]byte(value[:len(value)-4]))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if r := (&pb.Result{}); r.UnmarshalVTUnsafe(data) == nil {
			if answer, err := decodeResult(r); err == nil {
				require.LessOrEqual(t, len(answer.TxResults), chain.MaxTxs)
			}
		}
		if r := (&pb.Committee{}); r.UnmarshalVTUnsafe(data) == nil {
			if committee, err := s.decodeCommittee(r); err == nil {
				require.Equal(t, [32]byte(r.Hash), [32]byte(committee.Hash()))
			}
		}
		if r := (&pb.Signed{}); r.UnmarshalVTUnsafe(data) == nil {
			if _, _, err := s.decodeSigned(r); err != nil {
				require.ErrorIs(t, err, ErrDamaged)
			}
		}
	})
}

func BenchmarkSaveLevel(b *testing.B) {
	for name, txs := range map[string][][]byte{"empty": nil, "200 txs": typicalTxs()} {
		b.Run(name, func(b *testing.B) {
			c, levels := chaintest.New(4, chaintest.Cheap), make([]chaintest.Level, 200)
			for i := range levels {
				levels[i] = c.Grow(txs...)
			}
			var s *Store
			b.ReportAllocs()
			for i := 0; b.Loop(); i = (i + 1) % len(levels) {
				if i == 0 {
					s = open(b, disk.NewMemory(), c)
				}
				require.NoError(b, save(s, levels[i]))
			}
		})
	}
}

// FuzzReadsOfARewrittenRecord replaces any one record, under a good checksum.
func FuzzReadsOfARewrittenRecord(f *testing.F) {
	c, d := chaintest.New(4, chaintest.Cheap), disk.NewMemory()
	s := open(f, d, c)
	require.NoError(f, save(s, c.Grow([]byte("tx"))))
	require.NoError(f, save(s, c.Grow(make([]byte, 2*maxInlineBody))))
	s.SaveSigned(signing(c, 1, c.Value(), c.Value()))
	require.NoError(f, s.Sync())
	records, _ := dump(f, d)
	keys := slices.Sorted(maps.Keys(records))
	for i, key := range keys {
		f.Add(uint8(i), []byte(records[key][:len(records[key])-4]))
	}
	f.Fuzz(func(t *testing.T, which uint8, data []byte) {
		d, target := disk.NewMemory(), []byte(keys[int(which)%len(keys)])
		batch := d.NewBatch()
		for key, value := range records {
			batch.Set([]byte(key), []byte(value))
		}
		batch.Set(target, binary.BigEndian.AppendUint32(slices.Clone(data), checksum(target, data)))
		require.NoError(t, batch.Commit(true))
		s, err := Open(d, c.Genesis)
		if err != nil {
			return
		}
		for level := consensus.Level(1); level <= 2; level++ {
			_, errValue := s.Value(level)
			_, errQC := s.Certificate(level)
			_, errResult := s.Result(level)
			_, errState := s.State(level)
			for _, err := range []error{errValue, errQC, errResult, errState} {
				require.True(t, err == nil || unreadable(err) || errors.Is(err, ErrPruned), "%v", err)
			}
		}
	})
}
