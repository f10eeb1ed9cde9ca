package disk

// These tests hold Pebble to what this package assumes of it and Pebble does not
// promise. If one fails after an upgrade, the code that names it is no longer safe.

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/require"
)

// watchOps calls see before each operation on the files, one at a time.
func watchOps(fs vfs.FS, see func(errorfs.Op)) vfs.FS {
	var mu sync.Mutex
	return errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
		mu.Lock()
		defer mu.Unlock()
		see(op)
		return nil
	}))
}

// exercise takes a disk through two runs, each with writes, flushes and a compaction.
func exercise(t *testing.T, fs vfs.FS, profile Profile) {
	for range 2 {
		d := mustOpen(t, fs, profile)
		for i := range 6 {
			require.NoError(t, put(d, fmt.Sprint(i%3), make([]byte, 2*minBlobBytes), true))
			require.NoError(t, pebbleOf(d).Flush())
		}
		require.NoError(t, pebbleOf(d).Compact(t.Context(), []byte("0"), []byte("9"), false))
		require.NoError(t, put(d, "last", nil, true))
		require.NoError(t, d.Close())
	}
}

func TestPebbleNamesItsFilesAsWeExpect(t *testing.T) {
	kinds := map[string]func(name string) bool{
		"log":             func(name string) bool { return writeAheadLog.number(name) > 0 },
		"manifest":        func(name string) bool { return manifest.number(name) > 0 },
		"manifest marker": func(name string) bool { return isMarker(name) && isManifestMarker(name) },
		"other marker":    func(name string) bool { return isMarker(name) && !isManifestMarker(name) },
		"blob": func(name string) bool {
			var number uint64
			_, err := fmt.Sscanf(name, "%d", &number)
			return err == nil && name == blobName(number)
		},
		"checked by Pebble, or not needed": regexp.MustCompile(`^(\d+\.sst|OPTIONS-\d+|temporary\.\d+\.dbtmp|LOCK)$`).MatchString,
		"ours":                             func(name string) bool { return name == marksFile },
	}
	fs, names := vfs.NewMem(), map[string]bool{}
	exercise(t, watchOps(fs, func(op errorfs.Op) {
		if name, inside := strings.CutPrefix(op.Path, "data/"); inside && op.Kind.ReadOrWrite() == errorfs.OpIsWrite {
			names[name] = true
		}
	}), ProfileBlocks)
	for kind, is := range kinds {
		found := false
		for name := range names {
			if is(name) {
				found = true
				delete(names, name)
			}
		}
		require.True(t, found, "Pebble wrote no file of the kind %q", kind)
	}
	require.Empty(t, names, "Pebble wrote files of an unknown kind")
}

func TestPebbleOnlyAppendsToItsLogAndManifest(t *testing.T) {
	fs := vfs.NewMem()
	var overwritten []string
	exercise(t, watchOps(fs, func(op errorfs.Op) {
		if op.Kind == errorfs.OpFileWriteAt && fs.PathBase(op.Path) != marksFile {
			overwritten = append(overwritten, op.Path)
		}
	}), ProfileState) // which writes no zeros of ours
	require.Empty(t, overwritten)

	saved := decodeMarks(contentOf(t, fs, fs.PathJoin("data", marksFile)))
	for j := range journals {
		require.Positive(t, saved[j].Length, "no sync was seen")
		content := contentOf(t, fs, fs.PathJoin("data", j.name(saved[j].Number)))
		require.Equal(t, saved[j].Checksum, crc32.Checksum(content[:saved[j].Length], markPolynomial))
	}
}

func TestPebbleLocksBeforeItOpensAnyFile(t *testing.T) {
	fs, _ := usedDisk(t)
	var ops []errorfs.Op
	d := mustOpen(t, watchOps(fs, func(op errorfs.Op) {
		if strings.HasPrefix(op.Path, "data/") {
			ops = append(ops, op)
		}
	}), ProfileBlocks)
	require.NoError(t, d.Close())
	require.Equal(t, errorfs.OpLock, ops[0].Kind, ops[0].Path)
}

func TestPebbleSyncsBeforeACommitReturns(t *testing.T) {
	for _, empty := range []bool{false, true} {
		fs := vfs.NewMem()
		var failing atomic.Bool
		d := mustOpen(t, errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
			if isSync := op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData; isSync && failing.Load() {
				return syscall.EIO
			}
			return nil
		})), ProfileState)
		require.NoError(t, put(d, "earlier", nil, false))
		failing.Store(true)
		b := d.NewBatch()
		if !empty {
			b.Set([]byte("k"), nil)
		}
		require.ErrorIs(t, b.Commit(true), syscall.EIO)
		require.ErrorIs(t, d.Close(), syscall.EIO)
	}
}

func TestPebbleReadsZerosAsTheEndOfALog(t *testing.T) {
	type powerCut struct {
		files  *vfs.MemFS
		synced int64
	}
	fs := vfs.NewCrashableMem()
	var cuts []powerCut
	var synced atomic.Int64
	d := mustOpen(t, watchOps(fs, func(op errorfs.Op) {
		if op.Kind.ReadOrWrite() == errorfs.OpIsWrite && op.Kind != errorfs.OpFileWriteAt {
			count := synced.Load()
			cuts = append(cuts, powerCut{fs.CrashClone(vfs.CrashCloneCfg{}), count})
		}
	}), ProfileBlocks)
	for i := range 12 {
		require.NoError(t, put(d, fmt.Sprint(i), []byte("value"), true))
		synced.Add(1)
		if i%3 == 2 {
			require.NoError(t, pebbleOf(d).Flush()) // which starts the next log
		}
	}
	require.NoError(t, d.Close())

	mostPadded := 0
	for _, cut := range cuts {
		mostPadded = max(mostPadded, paddedLogs(t, cut.files))
		d := mustOpen(t, cut.files, ProfileBlocks)
		held := contents(t, d)
		for i := range cut.synced {
			require.Equal(t, "value", held[fmt.Sprint(i)])
		}
		require.NoError(t, d.Close())
	}
	require.GreaterOrEqual(t, mostPadded, 2, "no cut left zeros in a log before the last")
}

func paddedLogs(t *testing.T, fs vfs.FS) (count int) {
	names, _ := fs.List("data") // an early cut leaves no directory
	for _, name := range names {
		if writeAheadLog.number(name) > 0 && bytes.HasSuffix(contentOf(t, fs, fs.PathJoin("data", name)), make([]byte, zeroPiece)) {
			count++
		}
	}
	return count
}

func TestPebbleRewritesNoBlobFile(t *testing.T) {
	const records = 100
	fs := vfs.NewMem()
	d := mustOpen(t, fs, ProfileBlocks)
	db := pebbleOf(d)
	for i := range records {
		require.NoError(t, put(d, string(levelKey('v', i)), make([]byte, 2*minBlobBytes), false))
	}
	require.NoError(t, db.Flush())
	written := blobFiles(t, fs)
	require.NotEmpty(t, written)

	b := d.NewBatch()
	b.DeleteRange(levelKey('v', 0), levelKey('v', records-1)) // nearly all of the file is now garbage
	require.NoError(t, b.Commit(true))
	require.NoError(t, db.Compact(t.Context(), levelKey('v', 0), levelKey('v', records), false))
	require.Eventually(t, func() bool { return db.Metrics().Compact.NumInProgress == 0 }, time.Minute, time.Millisecond)
	require.NoError(t, d.Close())
	require.Equal(t, written, blobFiles(t, fs))

	d = mustOpen(t, fs, ProfileBlocks)
	require.Len(t, contents(t, d), 1)
	require.NoError(t, d.Close())
}

func blobFiles(t *testing.T, fs vfs.FS) []string {
	names, err := fs.List("data")
	require.NoError(t, err)
	slices.Sort(names)
	return slices.DeleteFunc(names, func(name string) bool { return !strings.HasSuffix(name, blobSuffix) })
}

func TestATrippedLatchStopsEveryChange(t *testing.T) {
	mem := vfs.NewMem()
	require.NoError(t, mem.MkdirAll("data", 0o700))
	var changes []errorfs.Op
	files := newFailStopFS(watchOps(mem, func(op errorfs.Op) {
		if op.Kind.ReadOrWrite() == errorfs.OpIsWrite {
			changes = append(changes, op)
		}
	}), &failureLatch{tripped: make(chan struct{})}, "data")
	const name, other, category = "data/file", "data/other", vfs.WriteCategoryUnspecified
	file, err := files.Create(name, category)
	require.NoError(t, err)
	require.NotEmpty(t, changes)

	changes = nil
	files.latch.trip(syscall.ENOSPC)
	writes := map[string]func(){
		"Create":        func() { _, _ = files.Create(other, category) },
		"OpenReadWrite": func() { _, _ = files.OpenReadWrite(other, category) },
		"ReuseForWrite": func() { _, _ = files.ReuseForWrite(name, other, category) },
		"Link":          func() { _ = files.Link(name, other) },
		"Rename":        func() { _ = files.Rename(name, other) },
		"Remove":        func() { _ = files.Remove(name) },
		"RemoveAll":     func() { _ = files.RemoveAll(name) },
		"MkdirAll":      func() { _ = files.MkdirAll(other, 0o700) },
		"Lock":          func() { _, _ = files.Lock(other) },
		"Write":         func() { _, _ = file.Write([]byte{1}) },
		"WriteAt":       func() { _, _ = file.WriteAt([]byte{1}, 0) },
		"Preallocate":   func() { _ = file.Preallocate(0, 1) },
		"Sync":          func() { _ = file.Sync() },
		"SyncData":      func() { _ = file.SyncData() },
		"SyncTo":        func() { _, _ = file.SyncTo(1) },
	}
	harmless := strings.Fields("Open OpenDir List Stat PathBase PathJoin PathDir GetDiskUsage Unwrap Read ReadAt Prefetch Fd Close")
	for _, methods := range []reflect.Type{reflect.TypeFor[vfs.FS](), reflect.TypeFor[vfs.File]()} {
		for method := range methods.Methods() {
			if !slices.Contains(harmless, method.Name) {
				require.Contains(t, writes, method.Name, "Pebble has a new method: guard it, or list it as harmless")
				writes[method.Name]()
				require.Empty(t, changes, method.Name)
			}
		}
	}
	names, err := mem.List("data")
	require.NoError(t, err)
	require.Equal(t, []string{"file"}, names)
	require.Empty(t, contentOf(t, mem, name))
}
