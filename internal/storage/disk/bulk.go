package disk

// Pebble writes a value twice, to its log and to a table, and copies it several
// times on the way. So the values of SetBulk are appended to separate files, and
// Pebble holds only their locations (see place).

import (
	"bytes"
	"cmp"
	"errors"
	"sync"
	"sync/atomic"
)

const (
	// minBulkBytes is the size from which writing once is worth a second sync.
	minBulkBytes = 32 << 10
	// catalog is the prefix of the keys that list every place, in order, with its
	// value's key. They sort after all other keys, and are hidden from callers.
	catalog = "\xff\xffbulk"
)

// bulkDisk is a Disk that keeps bulky values in files.
type bulkDisk struct {
	Disk
	files *bulkFiles
	// readers counts the reads under way, which may hold the place of a deleted value.
	readers atomic.Int64

	mu        sync.Mutex // held for a commit
	deleted   bool       // a range has been deleted since the last reclaim
	firstLive place      // no value before it is in use
}

func (d *bulkDisk) Get(key []byte) ([]byte, error) {
	d.readers.Add(1)
	defer d.readers.Add(-1)
	value, err := d.Disk.Get(key)
	if at, isPlace := parsePlace(value); isPlace {
		return d.files.read(at)
	}
	return value, err
}

func (d *bulkDisk) Scan(from, to []byte, reverse bool, visit func(key, value []byte) bool) (err error) {
	d.readers.Add(1)
	defer d.readers.Add(-1)
	scanErr := d.Disk.Scan(from, belowCatalog(to), reverse, func(key, value []byte) bool {
		if at, isPlace := parsePlace(value); isPlace {
			value, err = d.files.read(at)
		}
		return err == nil && visit(key, value)
	})
	return cmp.Or(err, scanErr)
}

func belowCatalog(bound []byte) []byte {
	if bound == nil || string(bound) > catalog {
		return []byte(catalog)
	}
	return bound
}

func (d *bulkDisk) NewBatch() Batch { return &bulkBatch{Batch: d.Disk.NewBatch(), disk: d} }

func (d *bulkDisk) Close() error {
	d.files.close()
	return d.Disk.Close()
}

// reclaim removes the oldest files, as far as no value in them is in use. Every
// deletion so far must be durable.
func (d *bulkDisk) reclaim() error {
	end, settled := d.files.settled()
	if !settled || d.readers.Load() > 0 {
		return nil // a later commit tries again
	}
	var getErr error
	err := d.Disk.Scan(d.firstLive.catalogKey(), place{file: end}.catalogKey(), false, func(listed, key []byte) bool {
		var value []byte
		if value, getErr = d.Disk.Get(key); errors.Is(getErr, ErrNotFound) {
			getErr = nil
		}
		at, isPlace := parsePlace(value)
		if isPlace && bytes.Equal(at.catalogKey(), listed) {
			d.firstLive, end = at, at.file
			return false
		}
		return getErr == nil
	})
	if err := cmp.Or(err, getErr); err != nil {
		return err
	}
	d.deleted = false
	if !d.files.removeBefore(end) {
		return nil
	}
	b := d.Disk.NewBatch()
	b.DeleteRange([]byte(catalog), place{file: end}.catalogKey())
	return b.Commit(false)
}

type bulkBatch struct {
	Batch
	disk     *bulkDisk
	appended int
	deletes  bool
}

func (b *bulkBatch) Set(key, value []byte) {
	if _, lookalike := parsePlace(value); lookalike {
		b.append(key, value)
	} else {
		b.Batch.Set(key, value)
	}
}

func (b *bulkBatch) SetBulk(key, value []byte) {
	if len(value) >= minBulkBytes {
		b.append(key, value)
	} else {
		b.Set(key, value)
	}
}

// append leaves only unused bytes in a file if the batch is never committed.
func (b *bulkBatch) append(key, value []byte) {
	at := b.disk.files.append(value)
	b.Batch.Set(key, at.encode())
	b.Batch.Set(at.catalogKey(), key)
	b.appended++
}

func (b *bulkBatch) DeleteRange(from, to []byte) {
	b.Batch.DeleteRange(from, belowCatalog(to))
	b.deletes = true
}

func (b *bulkBatch) Commit(sync bool) error {
	d, appended, deletes := b.disk, b.appended, b.deletes
	b.appended, b.deletes = 0, false
	d.mu.Lock()
	defer d.mu.Unlock()
	if appended > 0 {
		d.files.sync() // even without sync: a place must never reach the disk before its value
	}
	if err := b.Batch.Commit(sync); err != nil {
		return err
	}
	d.files.committed(appended)
	d.deleted = d.deleted || deletes
	if d.deleted && sync {
		return d.reclaim()
	}
	return nil
}
