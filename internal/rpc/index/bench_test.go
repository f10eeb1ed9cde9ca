//go:build unix

package index

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"
	"syscall"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/rpc/events"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

const benchTxs = 3000

// randomStore serves blocks of random hashes, each with one random attribute.
type randomStore struct {
	value  chain.Value
	result abci.ResponseFinalizeBlock
}

func (*randomStore) Base() consensus.Level { return 1 }

func (*randomStore) Digest(consensus.Level) (uint32, error) { return 0, nil }

func (s *randomStore) Value(level consensus.Level) (*chain.Value, error) {
	s.value.Header.Height = int64(level)
	for i, result := range s.result.TxResults {
		binary.BigEndian.PutUint64(s.value.Txs.Hashes[i][:], rand.Uint64())
		result.Events[0].Attributes[0].Value = hex.EncodeToString(s.value.Txs.Hashes[i][:8])
	}
	return &s.value, nil
}

func (s *randomStore) Result(consensus.Level) (*abci.ResponseFinalizeBlock, error) {
	return &s.result, nil
}

func cpuNanos(b *testing.B) float64 {
	var usage syscall.Rusage
	require.NoError(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return float64(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkIndexOnPebble counts the whole process's CPU, compaction included.
func BenchmarkIndexOnPebble(b *testing.B) {
	d, err := disk.OpenPebble(b.TempDir(), disk.Options{Profile: disk.ProfileIndex})
	require.NoError(b, err)
	defer func() { require.NoError(b, d.Close()) }()
	s := &randomStore{}
	s.value.Txs = chain.HashTxs(make([][]byte, benchTxs))
	for range benchTxs {
		s.result.TxResults = append(s.result.TxResults, &abci.ExecTxResult{Events: event("kv", "key", "")})
	}
	bus := events.NewBus(0)
	x, err := Open(Config{Disk: d, Store: s, Genesis: chaintest.New(1).Genesis, Bus: bus})
	require.NoError(b, err)
	w := writer{Index: x, feed: bus.Follow()}
	start := cpuNanos(b)
	for b.Loop() {
		require.NoError(b, w.write(context.Background(), x.Indexed()+1))
	}
	written, looking := cpuNanos(b), time.Now()
	const lookups = 200
	for i := range lookups {
		_, err := x.Tx(context.Background(), consensus.Hash{byte(i)})
		require.ErrorIs(b, err, ErrNotFound)
	}
	b.ReportMetric((written-start)/float64(b.N*benchTxs), "cpu-ns/tx")
	b.ReportMetric(float64(time.Since(looking))/lookups, "ns/miss")
}
