package disk

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"strconv"
	"strings"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	// bulkFileBytes is the size at which a new file is started. Space is reclaimed a
	// whole file at a time.
	bulkFileBytes = 8 << 20
	bulkSuffix    = ".bulk"
	placeMark     = "\x00\xffplace\x01"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A place is the location of a bulk value in the files.
type place struct{ file, offset, size, checksum uint32 }

func appendNumbers(prefix string, numbers ...uint32) []byte {
	encoded := append(make([]byte, 0, len(prefix)+4*len(numbers)), prefix...)
	for _, n := range numbers {
		encoded = binary.BigEndian.AppendUint32(encoded, n)
	}
	return encoded
}

func (p place) catalogKey() []byte { return appendNumbers(catalog, p.file, p.offset) }
func (p place) encode() []byte {
	return appendNumbers(placeMark, p.file, p.offset, p.size, p.checksum)
}

func parsePlace(value []byte) (_ place, ok bool) {
	rest, marked := bytes.CutPrefix(value, []byte(placeMark))
	if !marked || len(rest) != 4*4 {
		return place{}, false
	}
	number := func(i int) uint32 { return binary.BigEndian.Uint32(rest[4*i:]) }
	return place{number(0), number(1), number(2), number(3)}, true
}

// bulkFiles are numbered files, of which only the newest grows. A failed write trips
// the disk's failure latch, and so fails the commit that would have recorded its
// place.
type bulkFiles struct {
	fs *failStopFS

	mu          sync.Mutex
	oldest      uint32
	end         place    // of the newest file. Each run starts a new one
	newest      vfs.File // nil until something is appended
	uncommitted int      // values whose places are still in batches
	closed      bool
}

func openBulkFiles(fs *failStopFS) (*bulkFiles, error) {
	names, err := fs.List(fs.dir)
	if err != nil {
		return nil, err
	}
	f := &bulkFiles{fs: fs}
	for _, name := range names {
		digits, isBulk := strings.CutSuffix(name, bulkSuffix)
		if number, err := strconv.ParseUint(digits, 10, 32); isBulk && err == nil {
			if f.end.file == 0 || uint32(number) < f.oldest {
				f.oldest = uint32(number)
			}
			f.end.file = max(f.end.file, uint32(number)+1)
		}
	}
	return f, nil
}

func (f *bulkFiles) path(file uint32) string {
	return f.fs.PathJoin(f.fs.dir, fmt.Sprintf("%06d%s", file, bulkSuffix))
}

func (f *bulkFiles) append(value []byte) place {
	at := place{size: uint32(len(value)), checksum: crc32.Checksum(value, castagnoli)}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed {
		return at
	}
	if f.end.offset >= bulkFileBytes {
		f.fs.change(func() error { return errors.Join(f.newest.SyncData(), f.newest.Close()) })
		f.newest, f.end = nil, place{file: f.end.file + 1}
	}
	if f.newest == nil && !f.fs.change(f.create) {
		return at
	}
	f.fs.change(func() error { _, err := f.newest.Write(value); return err })
	at.file, at.offset = f.end.file, f.end.offset
	f.end.offset += at.size
	f.uncommitted++
	return at
}

func (f *bulkFiles) create() (err error) {
	if f.newest, err = f.fs.FS.Create(f.path(f.end.file), vfs.WriteCategoryUnspecified); err != nil {
		return err
	}
	return f.fs.syncDir()
}

func (f *bulkFiles) sync() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.newest != nil {
		f.fs.change(f.newest.SyncData)
	}
}

func (f *bulkFiles) committed(values int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.uncommitted -= values
}

// settled returns the newest file, and whether every value's place is committed.
func (f *bulkFiles) settled() (newest uint32, _ bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.end.file, f.uncommitted == 0
}

// removeBefore reports whether there was a file to remove.
func (f *bulkFiles) removeBefore(file uint32) (removed bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for ; f.oldest < file; f.oldest++ {
		_ = f.fs.Remove(f.path(f.oldest)) // the failure latch records the error
		removed = true
	}
	return removed
}

func (f *bulkFiles) read(at place) ([]byte, error) {
	value, path := make([]byte, at.size), f.path(at.file)
	file, err := f.fs.Open(path)
	if err == nil {
		_, err = io.ReadFull(io.NewSectionReader(file, int64(at.offset), int64(at.size)), value)
		_ = file.Close() // it was only read
	}
	switch {
	case err == nil && crc32.Checksum(value, castagnoli) == at.checksum:
		return value, nil
	case err == nil || errors.Is(err, fs.ErrNotExist) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return nil, WithRemedy(fmt.Errorf("%s: %w (the file is missing, cut short or changed)", path, ErrDamaged))
	}
	return nil, fmt.Errorf("cannot use %s: %w", path, err)
}

func (f *bulkFiles) close() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.newest != nil {
		_ = f.newest.Close() // all that was committed is synced
	}
	f.newest, f.closed = nil, true
}
