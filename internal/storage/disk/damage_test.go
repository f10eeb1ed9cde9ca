package disk

import (
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/require"
)

// usedDisk returns the files of a disk that has tables, blobs, a bulk file and
// a log of later writes, and how many records it holds.
func usedDisk(t *testing.T) (fs *vfs.MemFS, records int) {
	fs = vfs.NewMem()
	d := mustOpen(t, fs, ProfileBlocks)
	for ; records < 15; records++ {
		b := d.NewBatch()
		b.SetBulk(fmt.Append(nil, records), recordValue(records))
		require.NoError(t, b.Commit(true))
		if records == 4 || records == 9 {
			require.NoError(t, pebbleOf(d).Flush())
		}
	}
	require.NoError(t, d.Close())
	return fs, records
}

func recordValue(i int) []byte {
	return slices.Repeat([]byte{byte(i)}, []int{1, minBlobBytes, minBulkBytes}[i%3])
}

func contentOf(t *testing.T, fs vfs.FS, path string) []byte {
	file, err := fs.Open(path)
	require.NoError(t, err)
	content, err := io.ReadAll(file)
	require.NoError(t, err)
	require.NoError(t, file.Close())
	return content
}

// copyWith copies a disk, with another content for one file, or without it if that is nil.
func copyWith(t *testing.T, from vfs.FS, path string, content []byte) vfs.FS {
	fs := vfs.NewMem()
	_, err := vfs.Clone(from, fs, "data", "data")
	require.NoError(t, err)
	require.NoError(t, fs.Remove(path))
	if content != nil {
		file, err := fs.Create(path, vfs.WriteCategoryUnspecified)
		require.NoError(t, err)
		_, err = file.Write(content)
		require.NoError(t, err)
		require.NoError(t, file.Close())
	}
	return fs
}

func requireWholeOrDamaged(t *testing.T, fs vfs.FS, records int) {
	d, err := OpenPebble("data", Options{FS: fs, Profile: ProfileBlocks})
	if err != nil {
		require.ErrorIs(t, err, ErrDamaged)
		return
	}
	defer func() { _ = d.Close() }() // background work may have met the damage too
	for i := range records {
		if value, err := d.Get(fmt.Append(nil, i)); err != nil {
			require.ErrorIs(t, err, ErrDamaged)
		} else {
			require.Equal(t, recordValue(i), value)
		}
	}
}

func TestNoDamageToAnyFileGoesUnnoticed(t *testing.T) {
	fs, records := usedDisk(t)
	names, err := fs.List("data")
	require.NoError(t, err)
	for _, name := range names {
		path := fs.PathJoin("data", name)
		content := contentOf(t, fs, path)
		damages := map[string][]byte{"deleted": nil}
		const places = 12
		for i := 0; i <= places && len(content) > 0; i++ {
			at := i * (len(content) - 1) / places
			flipped := slices.Clone(content)
			flipped[at] ^= 4
			damages[fmt.Sprint("flipped at ", at)], damages[fmt.Sprint("cut at ", at)] = flipped, slices.Clone(content[:at])
		}
		for damage, content := range damages {
			t.Run(name+" "+damage, func(t *testing.T) { requireWholeOrDamaged(t, copyWith(t, fs, path, content), records) })
		}
	}
}

func TestAPowerCutIsNeverTakenForDamage(t *testing.T) {
	fs := vfs.NewCrashableMem()
	var mu sync.Mutex
	var cuts []*vfs.MemFS
	watched := errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind.ReadOrWrite() == errorfs.OpIsWrite {
			mu.Lock()
			defer mu.Unlock()
			cuts = append(cuts, fs.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 50 * (len(cuts) % 3), RNG: rand.New(rand.NewPCG(1, uint64(len(cuts))))}))
		}
		return nil
	}))
	for range 2 {
		d := mustOpen(t, watched, ProfileState)
		for i := range 6 {
			require.NoError(t, put(d, fmt.Sprint(i), recordValue(i), true))
			if i%2 == 0 {
				require.NoError(t, pebbleOf(d).Flush())
			}
		}
		require.NoError(t, d.Close())
	}
	require.Greater(t, len(cuts), 100)
	for _, cut := range cuts {
		require.NoError(t, mustOpen(t, cut, ProfileState).Close())
	}
}

func TestAManifestIsDurableBeforeItsMarkerExists(t *testing.T) {
	fs, markers := vfs.NewCrashableMem(), 0
	watched := errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if at := strings.Index(op.Path, ".MANIFEST-"); at >= 0 && op.Kind == errorfs.OpCreate {
			markers++
			_, err := fs.CrashClone(vfs.CrashCloneCfg{}).Stat(fs.PathJoin("data", op.Path[at+1:]))
			return err
		}
		return nil
	}))
	for range 2 {
		require.NoError(t, mustOpen(t, watched, ProfileState).Close())
	}
	require.Equal(t, 2, markers)
}
