// Package migrate brings a database up from the format of an earlier release.
//
// A step rewrites a range of records in bounded batches. Each batch also saves
// the key at which the next begins, so after a crash every record is still
// converted exactly once. The first batch already raises the version, so that an
// older program refuses a database that is half converted.
package migrate

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

// A batch ends with the record that reaches either limit.
const (
	maxBatchRecords = 1024
	maxBatchBytes   = 4 << 20 // of keys and values written
)

// Format describes the versions of one kind of database.
type Format struct {
	// VersionKey holds the version, encoded as the database's owner likes.
	VersionKey []byte
	// CursorKey has a value only while the step to the stored version is unfinished.
	CursorKey []byte
	// Steps lead from version 1 to 2, from 2 to 3, and so on. One that has been
	// released is never changed or removed.
	Steps []Step
}

// Step converts a database from one version to the next.
type Step struct {
	// From and To bound the keys to convert, as in a disk's Scan.
	From, To []byte
	// Convert is called for each record in the range, in order, but for the
	// version and the cursor. The slices are valid only during the call.
	Convert func(b *Batch, key, value []byte) error
}

func (s Step) covers(key []byte) bool {
	return bytes.Compare(key, s.From) >= 0 && (s.To == nil || bytes.Compare(key, s.To) < 0)
}

// Latest returns the version that this program writes.
func (f Format) Latest() int { return len(f.Steps) + 1 }

// Knows reports whether this program can open a database of a version.
func (f Format) Knows(version int) bool { return 1 <= version && version <= f.Latest() }

// Upgrade takes a database from its stored version to the latest, durably, and
// writes nothing to one that is there already. versionRecord returns the value
// of VersionKey for a version. Nothing else may use the disk meanwhile.
func (f Format) Upgrade(d disk.Disk, stored int, versionRecord func(version int) []byte) error {
	if !f.Knows(stored) {
		return fmt.Errorf("the data has format %d, and this program reads formats up to %d: run the release that wrote it", stored, f.Latest())
	}
	for version := max(stored, 2); version <= f.Latest(); version++ {
		m := migration{Format: f, disk: d, step: f.Steps[version-2], versionRecord: versionRecord(version)}
		var err error
		if version == stored {
			err = m.resume()
		} else {
			err = m.runFrom(m.step.From)
		}
		if err != nil {
			return fmt.Errorf("migrating from format %d to %d: %w", version-1, version, err)
		}
	}
	return nil
}

func (f Format) reserves(key []byte) bool {
	return bytes.Equal(key, f.VersionKey) || bytes.Equal(key, f.CursorKey)
}

// migration is one step at work on one disk.
type migration struct {
	Format
	disk          disk.Disk
	step          Step
	versionRecord []byte
}

func (m migration) resume() error {
	switch cursor, err := m.disk.Get(m.CursorKey); {
	case errors.Is(err, disk.ErrNotFound):
		return nil
	case err != nil:
		return err
	case !m.step.covers(cursor):
		return fmt.Errorf("%w (the cursor %X is outside the step's range)", disk.ErrDamaged, cursor)
	default:
		return m.runFrom(cursor)
	}
}

func (m migration) runFrom(cursor []byte) (err error) {
	for {
		if cursor, err = m.convertBatch(cursor); err != nil || cursor == nil {
			return err
		}
	}
}

// convertBatch returns the key at which the next batch begins, or nil after the last.
func (m migration) convertBatch(from []byte) (next []byte, _ error) {
	b := &Batch{migration: m, writes: m.disk.NewBatch()}
	records := 0
	err := m.disk.Scan(from, m.step.To, false, func(key, value []byte) bool {
		if m.reserves(key) {
			return true
		}
		if records == maxBatchRecords || b.size >= maxBatchBytes {
			next = bytes.Clone(key)
			return false
		}
		records++
		b.convert(key, value)
		return b.err == nil
	})
	if err := errors.Join(err, b.err); err != nil {
		return nil, err
	}
	b.writes.Set(m.VersionKey, m.versionRecord)
	if next == nil {
		b.writes.Delete(m.CursorKey)
	} else {
		b.writes.Set(m.CursorKey, next)
	}
	// A crash keeps a prefix of the batches, so only the last needs a sync.
	return next, b.writes.Commit(next == nil)
}
