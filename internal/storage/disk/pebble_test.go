package disk

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// failingAt fails the nth change to files with name in their path, and all later ones.
func failingAt(fs vfs.FS, name string, n int64) vfs.FS {
	var seen atomic.Int64
	return errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
		switch op.Kind {
		case errorfs.OpCreate, errorfs.OpRename, errorfs.OpReuseForWrite, errorfs.OpFileWrite, errorfs.OpFileSync, errorfs.OpFileSyncData:
			if strings.Contains(op.Path, name) && seen.Add(1) >= n {
				return syscall.ENOSPC
			}
		default:
		}
		return nil
	}))
}

func TestAFullDiskIsAnErrorAndLosesNothingSynced(t *testing.T) {
	value := make([]byte, memTableBytes/5)
	for name, points := range map[string]int64{"": 24, ".log": 14, ".sst": 4, ".blob": 4, "MANIFEST": 8} {
		for n := int64(1); n <= points; n++ {
			t.Run(fmt.Sprintf("%s#%d", name, n), func(t *testing.T) {
				fs, synced := vfs.NewMem(), 0
				d, err := OpenPebble("data", Options{FS: failingAt(fs, name, n), Profile: ProfileBlocks})
				if err == nil {
					for ; err == nil; synced++ {
						require.Less(t, synced, 200, "the failure never surfaced")
						err = put(d, fmt.Sprint(synced), value, true)
					}
					synced--
					require.ErrorIs(t, put(d, "later", nil, false), syscall.ENOSPC)
					require.ErrorIs(t, d.Close(), syscall.ENOSPC)
				}
				require.ErrorIs(t, err, syscall.ENOSPC)
				require.ErrorContains(t, err, "cannot write to data: no space left on device")

				// Recovery writes too, and the disk is still full.
				_, err = OpenPebble("data", Options{FS: failingAt(fs, "", 1+n%6), Profile: ProfileBlocks})
				require.ErrorIs(t, err, syscall.ENOSPC)

				d = mustOpen(t, fs, ProfileBlocks)
				for i := range synced {
					got, err := d.Get(fmt.Append(nil, i))
					require.NoError(t, err)
					require.Equal(t, len(value), len(got))
				}
				require.NoError(t, d.Close())
			})
		}
	}
}

func TestADirectoryInUseIsRefusedByName(t *testing.T) {
	dir := t.TempDir()
	d, err := OpenPebble(dir, Options{})
	require.NoError(t, err)
	_, err = OpenPebble(dir, Options{})
	require.ErrorIs(t, err, ErrInUse)
	require.ErrorContains(t, err, dir)
	require.NoError(t, d.Close())
}

func TestFlippedBitsAreErrDamaged(t *testing.T) {
	for _, pattern := range []string{"*.sst", "*.blob"} {
		dir, opts := t.TempDir(), Options{Profile: ProfileBlocks}
		d, err := OpenPebble(dir, opts)
		require.NoError(t, err)
		require.NoError(t, put(d, "k", make([]byte, 2*minBlobBytes), true))
		require.NoError(t, pebbleOf(d).Flush())
		require.NoError(t, d.Close())

		files, err := filepath.Glob(filepath.Join(dir, pattern))
		require.NoError(t, err)
		require.Len(t, files, 1)
		data, err := os.ReadFile(files[0])
		require.NoError(t, err)
		data[10] ^= 1
		require.NoError(t, os.WriteFile(files[0], data, 0o600))

		d, err = OpenPebble(dir, opts)
		require.NoError(t, err)
		_, err = d.Get([]byte("k"))
		require.ErrorIs(t, err, ErrDamaged)
		require.ErrorIs(t, d.Scan(nil, nil, false, func(_, _ []byte) bool { return true }), ErrDamaged)
		_ = d.Close() // background work may have met the damage too
	}
}

func levelKey(kind byte, level int) []byte {
	return binary.BigEndian.AppendUint64([]byte{kind}, uint64(level))
}

// saveLevel writes like the block store, and prunes all but retain levels.
func saveLevel(d Disk, level, retain int, value []byte, sync bool) error {
	b := d.NewBatch()
	b.Set([]byte("head"), value[:200])
	b.Set(levelKey('m', level), value[:500])
	b.Set(levelKey('v', level), value)
	if level > retain && level%50 == 0 {
		b.DeleteRange(levelKey('m', 0), levelKey('m', level-retain))
		b.DeleteRange(levelKey('v', 0), levelKey('v', level-retain))
	}
	return b.Commit(sync)
}

func TestPrunedBlocksGiveTheirSpaceBack(t *testing.T) {
	const levels, retain = 2000, 100
	d, value := mustOpen(t, vfs.NewMem(), ProfileBlocks), make([]byte, 100<<10)
	for level := range levels {
		require.NoError(t, saveLevel(d, level, retain, value, false))
	}
	db := pebbleOf(d)
	require.Eventually(t, func() bool {
		return db.Metrics().DiskSpaceUsage() < uint64(levels*len(value)/3)
	}, time.Minute, 10*time.Millisecond)
	require.NoError(t, d.Close())
}

func BenchmarkSyncedBlock(b *testing.B) {
	for _, retain := range []int{1000, 1 << 30} {
		b.Run(fmt.Sprint("retain=", retain), func(b *testing.B) {
			d, err := OpenPebble(b.TempDir(), Options{Profile: ProfileBlocks})
			require.NoError(b, err)
			value := make([]byte, 50<<10)
			b.SetBytes(int64(len(value)))
			for level := 0; b.Loop(); level++ {
				require.NoError(b, saveLevel(d, level, retain, value, true))
			}
			metrics := pebbleOf(d).Metrics()
			b.ReportMetric(float64(metrics.DiskSpaceUsage()>>20), "MB-on-disk")
			require.NoError(b, d.Close())
		})
	}
}
