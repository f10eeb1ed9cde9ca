package disk

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// An opener returns a new disk, and a function that crashes and reopens it.
type opener func(t require.TestingT) (d Disk, crash func() Disk)

func forEachDisk(t *testing.T, test func(*testing.T, opener)) {
	t.Run("memory", func(t *testing.T) {
		test(t, func(require.TestingT) (Disk, func() Disk) {
			m := NewMemory()
			return m, func() Disk { m.Crash(m.Unsynced() / 2); return m }
		})
	})
	for name, profile := range map[string]Profile{"state": ProfileState, "blocks": ProfileBlocks, "index": ProfileIndex} {
		t.Run(name, func(t *testing.T) {
			test(t, func(t require.TestingT) (Disk, func() Disk) {
				fs := vfs.NewCrashableMem()
				d := mustOpen(t, fs, profile)
				return d, func() Disk {
					fs = fs.CrashClone(vfs.CrashCloneCfg{})
					require.NoError(t, d.Close())
					d = mustOpen(t, fs, profile)
					return d
				}
			})
		})
	}
}

func mustOpen(t require.TestingT, fs vfs.FS, profile Profile) Disk {
	d, err := OpenPebble("data", Options{FS: fs, Profile: profile})
	require.NoError(t, err)
	return d
}

func put(d Disk, key string, value []byte, sync bool) error {
	b := d.NewBatch()
	b.Set([]byte(key), value)
	return b.Commit(sync)
}

func contents(t require.TestingT, d Disk) map[string]string {
	all := map[string]string{}
	require.NoError(t, d.Scan(nil, nil, false, func(k, v []byte) bool { all[string(k)] = string(v); return true }))
	return all
}

func TestBehavesLikeASortedMapAndCrashesToAPrefix(t *testing.T) {
	keys := rapid.StringMatching(`[a-c]{1,2}`)
	values := rapid.SampledFrom([]string{"", "x", "y", string(make([]byte, 2*minBlobBytes))})
	forEachDisk(t, func(t *testing.T, open opener) {
		rapid.Check(t, func(t *rapid.T) {
			d, crash := open(t)
			defer func() { require.NoError(t, d.Close()) }()
			model := map[string]string{}
			survivors := []map[string]string{{}}
			for range 10 {
				b := d.NewBatch()
				for range rapid.IntRange(0, 4).Draw(t, "writes") {
					key := keys.Draw(t, "key")
					switch rapid.IntRange(0, 4).Draw(t, "kind") {
					case 0:
						b.Delete([]byte(key))
						delete(model, key)
					case 1:
						to := keys.Draw(t, "to")
						b.DeleteRange([]byte(key), []byte(to))
						maps.DeleteFunc(model, func(k, _ string) bool { return key <= k && k < to })
					default:
						model[key] = values.Draw(t, "value")
						b.Set([]byte(key), []byte(model[key]))
					}
				}
				sync := rapid.Bool().Draw(t, "sync")
				require.NoError(t, b.Commit(sync))
				if sync {
					survivors = nil
				}
				survivors = append(survivors, maps.Clone(model))
				checkReads(t, d, model, keys.Draw(t, "from"), keys.Draw(t, "to"))
			}
			d = crash()
			require.Contains(t, survivors, contents(t, d))
		})
	})
}

func checkReads(t *rapid.T, d Disk, model map[string]string, from, to string) {
	value, err := d.Get([]byte(from))
	if want, ok := model[from]; ok {
		require.NoError(t, err)
		require.Equal(t, []byte(want), value)
		clear(value) // a copy, so this changes nothing
	} else {
		require.ErrorIs(t, err, ErrNotFound)
	}
	require.Equal(t, model, contents(t, d))

	upper, reverse := []byte(to), rapid.Bool().Draw(t, "reverse")
	if rapid.Bool().Draw(t, "open") {
		upper, to = nil, "z"
	}
	want := slices.DeleteFunc(slices.Sorted(maps.Keys(model)), func(k string) bool { return k < from || k >= to })
	if reverse {
		slices.Reverse(want)
	}
	var got []string
	const limit = 3
	require.NoError(t, d.Scan([]byte(from), upper, reverse, func(k, _ []byte) bool {
		got = append(got, string(k))
		return len(got) < limit
	}))
	require.Equal(t, fmt.Sprint(want[:min(limit, len(want))]), fmt.Sprint(got))
}

func TestScanSeesASnapshotWhileItsVisitorWrites(t *testing.T) {
	forEachDisk(t, func(t *testing.T, open opener) {
		d, _ := open(t)
		require.NoError(t, put(d, "a", nil, false))
		visits := 0
		require.NoError(t, d.Scan(nil, nil, false, func(k, _ []byte) bool {
			visits++
			return put(d, string(k)+"a", nil, false) == nil && visits < 5
		}))
		require.Equal(t, 1, visits)
		require.Len(t, contents(t, d), 2)
		require.NoError(t, d.Close())
	})
}

func TestBatchCopiesItsArgumentsAndCanBeReused(t *testing.T) {
	forEachDisk(t, func(t *testing.T, open opener) {
		d, crash := open(t)
		b, buffer := d.NewBatch(), []byte("a")
		b.Set(buffer, buffer)
		buffer[0] = 'b'
		require.NoError(t, b.Commit(false))
		require.NoError(t, put(d, "a", []byte("later"), false))
		b.Set(buffer, buffer)
		require.NoError(t, b.Commit(false))
		require.NoError(t, b.Commit(true))
		d = crash()
		require.Equal(t, map[string]string{"a": "later", "b": "b"}, contents(t, d))
		require.NoError(t, d.Close())
	})
}

func TestCloseAmidUseGivesErrClosed(t *testing.T) {
	forEachDisk(t, func(t *testing.T, open opener) {
		d, _ := open(t)
		uses := []func() error{
			func() error { return put(d, "k", bytes.Repeat([]byte("v"), 100), true) },
			func() error { _, err := d.Get([]byte("k")); return err },
			func() error { return d.Scan(nil, nil, true, func(_, _ []byte) bool { return true }) },
		}
		require.NoError(t, uses[0]())
		var started sync.WaitGroup
		ends := make(chan error)
		for _, use := range uses {
			started.Add(1)
			go func() {
				err := use()
				started.Done()
				for err == nil {
					err = use()
				}
				ends <- err
			}()
		}
		started.Wait()
		require.NoError(t, d.Close())
		for range uses {
			require.ErrorIs(t, <-ends, ErrClosed)
		}
		require.NoError(t, d.Close())
	})
}

func TestMemoryCrashesAndFailsOnDemand(t *testing.T) {
	m := NewMemory()
	for _, key := range []string{"a", "b", "c"} {
		require.NoError(t, put(m, key, nil, false))
	}
	require.Equal(t, 3, m.Unsynced())
	m.Crash(1)
	require.Zero(t, m.Unsynced())

	m.FailCommits(ErrDamaged)
	require.ErrorIs(t, put(m, "d", nil, true), ErrDamaged)
	m.FailCommits(nil)
	m.BeforeCommit(func(sync bool) error {
		if sync {
			m.Crash(0)
			return ErrClosed
		}
		return nil
	})
	require.NoError(t, put(m, "e", nil, false))
	require.ErrorIs(t, put(m, "f", nil, true), ErrClosed)
	require.Equal(t, map[string]string{"a": ""}, contents(t, m))
}
