package disk

// Pebble takes a bad record at the end of its log or its manifest for a write
// that a crash cut short, and drops it and all that follows. A flipped bit would
// thus silently undo synced writes, a signing record among them. So a small file
// says how far each of the two was synced, and they are checked against it.
//
// This assumes that Pebble only appends to those files, and that it takes its
// lock, at which they are checked, before it opens any file. See
// TestPebbleOnlyAppendsToItsLogAndManifest and TestPebbleLocksBeforeItOpensAnyFile.

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"slices"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	marksFile = "SYNCED"
	// markDelay moves the writing of marks off the commit path. A mark is written
	// after its sync, so one that is late or lost only makes the check cover less.
	markDelay = 20 * time.Millisecond
)

// A mark describes the synced prefix of a file. The zero mark covers nothing.
type mark struct {
	Number   uint64
	Length   int64
	Checksum uint32
}

type markSet [journals]mark

var markPolynomial = crc32.MakeTable(crc32.Castagnoli)

func (s markSet) encode() []byte {
	encoded, _ := binary.Append(nil, binary.BigEndian, s) // it fails only on types of no fixed size
	return binary.BigEndian.AppendUint32(encoded, crc32.Checksum(encoded, markPolynomial))
}

// decodeMarks returns zero marks for a file that a crash has torn.
func decodeMarks(encoded []byte) (s markSet) {
	if _, err := binary.Decode(encoded, binary.BigEndian, &s); err != nil || !bytes.Equal(s.encode(), encoded) {
		return markSet{}
	}
	return s
}

// marks keeps the file of marks of one disk.
type marks struct {
	fs *failStopFS

	mu      sync.Mutex
	file    vfs.File // nil unless the disk is locked
	latest  markSet
	pending *time.Timer
}

// open checks the files of a disk that has just been locked.
func (m *marks) open() error {
	files, dir := m.fs.FS, m.fs.dir
	names, err := files.List(dir)
	if err != nil {
		return err
	}
	var file vfs.File
	if !m.fs.change(func() error {
		file, err = files.OpenReadWrite(files.PathJoin(dir, marksFile), vfs.WriteCategoryUnspecified)
		return err
	}) {
		return m.fs.latch.err()
	}
	encoded, err := io.ReadAll(io.NewSectionReader(file, 0, int64(len(markSet{}.encode()))))
	if err == nil {
		m.latest, err = m.check(decodeMarks(encoded), names)
	}
	if err != nil {
		_ = file.Close() // nothing was written
		return err
	}
	// The number of a manifest that never came into use may be given out again.
	m.file = file
	m.write()
	m.fs.change(file.Sync)
	return nil
}

// check returns the marks whose files are still there.
func (m *marks) check(saved markSet, names []string) (kept markSet, _ error) {
	if log := saved[writeAheadLog].Number; log > 0 {
		// Pebble removes a log only once a later one exists, and makes its first log
		// after the manifest's marker. See TestAPowerCutIsNeverTakenForDamage.
		if !slices.ContainsFunc(names, func(name string) bool { return writeAheadLog.number(name) >= log }) {
			return kept, fmt.Errorf("%w (%s is missing)", ErrDamaged, writeAheadLog.name(log))
		}
		if !slices.ContainsFunc(names, isManifestMarker) {
			return kept, fmt.Errorf("%w (the marker of the manifest is missing)", ErrDamaged)
		}
	}
	for j := range journals {
		name, sum := j.name(saved[j].Number), crc32.New(markPolynomial)
		file, err := m.fs.FS.Open(m.fs.PathJoin(m.fs.dir, name))
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return kept, err
		}
		length, err := io.Copy(sum, io.LimitReader(file, saved[j].Length))
		if err := errors.Join(err, file.Close()); err != nil {
			return kept, err
		}
		if length != saved[j].Length || sum.Sum32() != saved[j].Checksum {
			return kept, fmt.Errorf("%w (%s is not as it was synced)", ErrDamaged, name)
		}
		kept[j] = saved[j]
	}
	return kept, nil
}

func (m *marks) note(j journal, synced mark) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.latest[j] = synced
	if m.pending == nil {
		m.pending = time.AfterFunc(markDelay, m.write)
	}
}

func (m *marks) write() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.pending != nil {
		m.pending.Stop()
		m.pending = nil
	}
	if m.file != nil {
		m.fs.change(func() error { _, err := m.file.WriteAt(m.latest.encode(), 0); return err })
	}
}

func (m *marks) close() error {
	m.write()
	m.mu.Lock()
	defer m.mu.Unlock()
	file := m.file
	m.file = nil
	return file.Close()
}

// follow wraps a new file so that each sync updates its mark, if the file is a
// journal (a log or a manifest).
func (m *marks) follow(path string, file vfs.File) vfs.File {
	for j := range journals {
		if number := j.number(m.fs.PathBase(path)); number > 0 {
			return &markedFile{File: file, marks: m, journal: j, written: mark{Number: number}}
		}
	}
	return file
}

// markedFile is written and synced by one goroutine at a time.
type markedFile struct {
	vfs.File
	marks   *marks
	journal journal
	written mark
}

func (f *markedFile) Write(p []byte) (int, error) {
	f.written.Length += int64(len(p))
	f.written.Checksum = crc32.Update(f.written.Checksum, markPolynomial, p)
	return f.File.Write(p)
}

func (f *markedFile) Sync() error     { return f.noting(f.File.Sync()) }
func (f *markedFile) SyncData() error { return f.noting(f.File.SyncData()) }

func (f *markedFile) noting(err error) error {
	if err == nil {
		f.marks.note(f.journal, f.written)
	}
	return err
}
