package disk

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/require"
)

func pebbleOf(d Disk) *pebble.DB {
	if bulk, ok := d.(*bulkDisk); ok {
		d = bulk.Disk
	}
	return d.(*pebbleDisk).db
}

func bulkKey(i int) []byte         { return fmt.Appendf(nil, "%03d", i) }
func bulkValue(i, size int) []byte { return slices.Repeat([]byte{byte(i + 1)}, size) }

func putBulk(d Disk, i, size int, sync bool) error {
	b := d.NewBatch()
	b.SetBulk(bulkKey(i), bulkValue(i, size))
	return b.Commit(sync)
}

func requireBulk(t *testing.T, d Disk, i, size int) {
	t.Helper()
	value, err := d.Get(bulkKey(i))
	require.NoError(t, err)
	require.True(t, slices.Equal(bulkValue(i, size), value), "value %d", i)
}

func deleteBelow(t *testing.T, d Disk, i int, sync bool) {
	b := d.NewBatch()
	b.DeleteRange(bulkKey(0), bulkKey(i))
	require.NoError(t, b.Commit(sync))
}

func bulkFileNames(t *testing.T, fs vfs.FS) []string {
	names, err := fs.List("data")
	require.NoError(t, err)
	slices.Sort(names)
	return slices.DeleteFunc(names, func(name string) bool { return !strings.HasSuffix(name, bulkSuffix) })
}

func TestBulkyValuesSurviveAPowerCutAtEveryWrite(t *testing.T) {
	type cut struct {
		fs     *vfs.MemFS
		synced int
	}
	var (
		fs     = vfs.NewCrashableMem()
		mu     sync.Mutex
		cuts   []cut
		synced atomic.Int64
	)
	watched := errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind.ReadOrWrite() == errorfs.OpIsWrite {
			mu.Lock()
			defer mu.Unlock()
			config := vfs.CrashCloneCfg{UnsyncedDataPercent: 50 * (len(cuts) % 3), RNG: rand.New(rand.NewPCG(1, uint64(len(cuts))))}
			promised := int(synced.Load())
			cuts = append(cuts, cut{fs.CrashClone(config), promised})
		}
		return nil
	}))
	const runs, each = 2, 6
	for run := range runs {
		d := mustOpen(t, watched, ProfileBlocks)
		for i := run * each; i < (run+1)*each; i++ {
			require.NoError(t, putBulk(d, i, minBulkBytes, i%3 > 0))
			if i%3 > 0 {
				synced.Store(int64(i + 1))
			}
		}
		require.NoError(t, d.Close())
	}
	require.Len(t, bulkFileNames(t, fs), runs)
	for _, c := range cuts {
		d := mustOpen(t, c.fs, ProfileBlocks)
		kept := len(contents(t, d))
		require.GreaterOrEqual(t, kept, c.synced)
		for i := range kept {
			requireBulk(t, d, i, minBulkBytes)
		}
		require.NoError(t, d.Close())
	}
}

func TestABulkFileGoesOnceAllItsValuesAreDurablyDeletedAndUnread(t *testing.T) {
	const size = bulkFileBytes / 2
	fs := vfs.NewMem()
	d := mustOpen(t, fs, ProfileBlocks)
	for i := range 7 {
		require.NoError(t, putBulk(d, i, size, true))
	}
	deleteBelow(t, d, 3, false)
	require.Len(t, bulkFileNames(t, fs), 4, "a crash could undo the deletion")
	require.NoError(t, d.NewBatch().Commit(true))
	require.Equal(t, []string{"000001.bulk", "000002.bulk", "000003.bulk"}, bulkFileNames(t, fs))
	requireBulk(t, d, 3, size)

	visits := 0
	require.NoError(t, d.Scan(nil, nil, false, func(_, value []byte) bool {
		deleteBelow(t, d, 6, true)
		visits++
		return len(value) == size
	}))
	require.Equal(t, 4, visits)

	// A value that waits in a batch keeps its file, although nothing names it yet.
	waiting := d.NewBatch()
	waiting.SetBulk(bulkKey(9), bulkValue(9, size))
	require.NoError(t, putBulk(d, 7, size, true))
	deleteBelow(t, d, 8, true)
	require.NoError(t, waiting.Commit(true))
	require.Equal(t, []string{"000003.bulk", "000004.bulk"}, bulkFileNames(t, fs))
	require.NoError(t, d.Close())

	d = mustOpen(t, fs, ProfileBlocks)
	requireBulk(t, d, 9, size)
	deleteBelow(t, d, 10, true)
	require.Empty(t, bulkFileNames(t, fs))
	require.NoError(t, d.Close())
}

func TestADamagedBulkFileIsErrDamaged(t *testing.T) {
	fs := vfs.NewMem()
	d := mustOpen(t, fs, ProfileBlocks)
	require.NoError(t, putBulk(d, 0, minBulkBytes, true))
	require.NoError(t, d.Close())
	whole := bulkValue(0, minBulkBytes)
	for damage, content := range map[string][]byte{"deleted": nil, "emptied": {}, "cut": whole[1:], "changed": slices.Concat(whole[1:], []byte{0})} {
		d := mustOpen(t, copyWith(t, fs, "data/000000.bulk", content), ProfileBlocks)
		_, err := d.Get(bulkKey(0))
		require.ErrorIs(t, err, ErrDamaged, damage)
		require.ErrorContains(t, err, "tenderbake reset")
		require.NoError(t, d.Close())
	}
}

func TestAFailedWriteOfABulkFileFailsItsCommit(t *testing.T) {
	for n := int64(1); n <= 5; n++ {
		fs, synced := vfs.NewMem(), 0
		d := mustOpen(t, failingAt(fs, bulkSuffix, n), ProfileBlocks)
		for ; putBulk(d, synced, minBulkBytes, true) == nil; synced++ {
			require.Less(t, synced, 5, "the failure never surfaced")
		}
		require.ErrorIs(t, d.Close(), syscall.ENOSPC)
		d = mustOpen(t, fs, ProfileBlocks)
		require.Len(t, contents(t, d), synced)
		require.NoError(t, d.Close())
	}
}

func TestAValueThatLooksLikeAPlaceIsKeptAsItIs(t *testing.T) {
	d, value := mustOpen(t, vfs.NewMem(), ProfileBlocks), place{size: 1}.encode()
	// Under the race detector this file system spoils what it is given, as no real one does.
	require.NoError(t, put(d, "a", slices.Clone(value), true))
	require.Equal(t, map[string]string{"a": string(value)}, contents(t, d))
	require.NoError(t, d.Close())
}

// BenchmarkSyncedVote syncs to two disks in turn, of which one has zeroed logs.
func BenchmarkSyncedVote(b *testing.B) {
	var disks [2]Disk
	var took [2][]time.Duration
	for i, profile := range []Profile{ProfileState, ProfileBlocks} {
		var err error
		disks[i], err = OpenPebble(b.TempDir(), Options{Profile: profile})
		require.NoError(b, err)
	}
	for record := make([]byte, 700); b.Loop(); {
		for i, d := range disks {
			began := time.Now()
			require.NoError(b, put(d, "signed", record, true))
			took[i] = append(took[i], time.Since(began))
		}
	}
	for i, unit := range []string{"median-ns-growing", "median-ns-zeroed"} {
		slices.Sort(took[i])
		b.ReportMetric(float64(took[i][len(took[i])/2]), unit)
		require.NoError(b, disks[i].Close())
	}
}

func BenchmarkSyncedBody(b *testing.B) {
	for name, set := range map[string]func(Batch, []byte, []byte){"Set": Batch.Set, "SetBulk": Batch.SetBulk} {
		b.Run(name, func(b *testing.B) {
			d, err := OpenPebble(b.TempDir(), Options{Profile: ProfileBlocks})
			require.NoError(b, err)
			batch, value := d.NewBatch(), bulkValue(0, 512<<10)
			b.SetBytes(int64(len(value)))
			for level := 0; b.Loop(); level++ {
				set(batch, fmt.Appendf(nil, "%09d", level), value)
				require.NoError(b, batch.Commit(true))
			}
			require.NoError(b, d.Close())
		})
	}
}
