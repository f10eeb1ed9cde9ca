package migrate

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

const (
	versionKey, cursorKey = "m-version", "m-cursor"
	// accounts need three batches.
	accounts = 2*maxBatchRecords + 7
)

var errCut = errors.New("the power is cut")

// example has steps that go wrong if a record is converted twice, or never.
var example = Format{VersionKey: []byte(versionKey), CursorKey: []byte(cursorKey), Steps: []Step{
	{From: []byte("a"), To: []byte("b"), Convert: func(b *Batch, key, value []byte) error { // adds the unit
		unit, err := b.Get([]byte("unit"))
		b.Set(key, append(bytes.Clone(value), unit...))
		return err
	}},
	{From: []byte("a"), To: []byte("b"), Convert: func(b *Batch, key, value []byte) error { // moves to another prefix
		b.Delete(key)
		b.SetBulk(append([]byte("z"), key[1:]...), value)
		return nil
	}},
	{From: []byte("none"), To: []byte("nonf")}, // only raises the version
	{Convert: func(b *Batch, key, value []byte) error { // wraps every record
		b.Set(key, fmt.Appendf(nil, "(%s)", value))
		return nil
	}},
}}

type records map[string]string

func versionOne() records {
	r := records{versionKey: "1", "unit": "kg"}
	for i := range accounts {
		r[fmt.Sprintf("a%05d", i)] = strconv.Itoa(i)
	}
	return r
}

func versionFive() records {
	r := records{versionKey: "5", "unit": "(kg)"}
	for i := range accounts {
		r[fmt.Sprintf("z%05d", i)] = fmt.Sprintf("(%dkg)", i)
	}
	return r
}

func fill[D disk.Disk](t *testing.T, d D, r records) D {
	b := d.NewBatch()
	for key, value := range r {
		b.Set([]byte(key), []byte(value))
	}
	require.NoError(t, b.Commit(true))
	return d
}

func dump(t *testing.T, d disk.Disk) records {
	r := records{}
	require.NoError(t, d.Scan(nil, nil, false, func(key, value []byte) bool { r[string(key)] = string(value); return true }))
	return r
}

// open does what the owner of a database does.
func open(t *testing.T, f Format, d disk.Disk) error {
	encoded, err := d.Get(f.VersionKey)
	require.NoError(t, err)
	stored, err := strconv.Atoi(string(encoded))
	require.NoError(t, err)
	return f.Upgrade(d, stored, func(version int) []byte { return []byte(strconv.Itoa(version)) })
}

func withSteps(steps ...Step) Format {
	return Format{VersionKey: example.VersionKey, CursorKey: example.CursorKey, Steps: steps}
}

// cutAfter lets some commits through, and fails all later ones.
func cutAfter(d *disk.Memory, commits int) {
	d.BeforeCommit(func(bool) error {
		if commits--; commits < 0 {
			return errCut
		}
		return nil
	})
}

func TestUpgradeFromEveryVersionIsDurable(t *testing.T) {
	for steps := range len(example.Steps) + 1 {
		d := fill(t, disk.NewMemory(), versionOne())
		require.NoError(t, open(t, withSteps(example.Steps[:steps]...), d))
		require.Equal(t, strconv.Itoa(steps+1), dump(t, d)[versionKey])
		require.NoError(t, open(t, example, d))
		d.Crash(0)
		require.Equal(t, versionFive(), dump(t, d))
	}
}

func TestUpgradeOnPebble(t *testing.T) {
	d, err := disk.OpenPebble("data", disk.Options{FS: vfs.NewMem(), Profile: disk.ProfileBlocks})
	require.NoError(t, err)
	require.NoError(t, open(t, example, fill(t, d, versionOne())))
	require.Equal(t, versionFive(), dump(t, d))
	require.NoError(t, d.Close())
}

func TestCrashAtEveryWrite(t *testing.T) {
	const commits = 3 + 3 + 1 + 3
	for cut := range commits {
		for keep, unsynced := 0, 0; keep <= unsynced; keep++ {
			d := fill(t, disk.NewMemory(), versionOne())
			cutAfter(d, cut)
			require.ErrorIs(t, open(t, example, d), errCut)
			unsynced = d.Unsynced()
			d.Crash(keep)
			if left := dump(t, d); left[versionKey] == "1" {
				require.Equal(t, versionOne(), left, "an older program would open this")
			}
			d.BeforeCommit(nil)
			require.NoError(t, open(t, example, d))
			require.Equal(t, versionFive(), dump(t, d), "cut after %d commits, %d unsynced ones kept", cut, keep)
		}
	}
}

func TestUpgradeEndsThoughEveryStartCrashes(t *testing.T) {
	d, starts := fill(t, disk.NewMemory(), versionOne()), 0
	for err := errCut; err != nil; starts++ {
		require.ErrorIs(t, err, errCut)
		require.Less(t, starts, 10, "each start must get one batch further")
		cutAfter(d, 1)
		err = open(t, example, d)
		d.Crash(1)
	}
	require.Equal(t, 10, starts)
	require.Equal(t, versionFive(), dump(t, d))
}

func TestLatestVersionIsNotWrittenTo(t *testing.T) {
	for f, r := range map[*Format]records{&example: versionFive(), new(withSteps()): versionOne()} {
		d := fill(t, disk.NewMemory(), r)
		cutAfter(d, 0)
		require.NoError(t, open(t, *f, d))
	}
}

func TestUnknownVersionIsRefusedUntouched(t *testing.T) {
	for _, version := range []string{"6", "0", "-1"} {
		d := fill(t, disk.NewMemory(), records{versionKey: version, cursorKey: "a1", "a1": "1"})
		cutAfter(d, 0)
		require.ErrorContains(t, open(t, example, d), "has format "+version+", and this program reads formats up to 5")
	}
}

func TestLargeRecordsEndABatchEarly(t *testing.T) {
	d := fill(t, disk.NewMemory(), records{versionKey: "1", "a1": "", "a2": "", "a3": ""})
	cutAfter(d, 1)
	grow := Step{Convert: func(b *Batch, key, _ []byte) error { b.Set(key, make([]byte, maxBatchBytes/2)); return nil }}
	require.ErrorIs(t, open(t, withSteps(grow), d), errCut)
	require.Equal(t, "a3", dump(t, d)[cursorKey])
}

func TestFailedStepWritesNothingOfItsBatch(t *testing.T) {
	for reason, spoil := range map[string]func(*Batch) error{
		"cannot decode":             func(*Batch) error { return errors.New("cannot decode") },
		"has yet to visit":          func(b *Batch) error { b.Delete([]byte("a00006")); return nil },
		"the version or the cursor": func(b *Batch) error { b.Set([]byte(cursorKey), nil); return nil },
	} {
		d := fill(t, disk.NewMemory(), versionOne())
		err := open(t, withSteps(Step{Convert: func(b *Batch, key, _ []byte) error {
			if b.Delete(key); string(key) == "a00005" {
				return spoil(b)
			}
			return nil
		}}), d)
		require.ErrorContains(t, err, "migrating from format 1 to 2: record 613030303035")
		require.ErrorContains(t, err, reason)
		require.Equal(t, versionOne(), dump(t, d))
	}
}

func TestCursorOutsideItsStepIsDamage(t *testing.T) {
	d := fill(t, disk.NewMemory(), records{versionKey: "2", cursorKey: "b"})
	require.ErrorIs(t, open(t, example, d), disk.ErrDamaged)
}
