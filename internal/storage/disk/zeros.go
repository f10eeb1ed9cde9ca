package disk

import (
	"errors"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	zerosAhead = 128 << 10
	// zeroPiece is small because a sync takes longer on a large page of the cache.
	zeroPiece = 16 << 10
)

// zeroedLogs keeps zeros written ahead of the end of Pebble's log. A sync of
// bytes that a file already had is about a sixth quicker than one that also has to
// record its new size.
//
// This assumes that Pebble reads zeros as the end of a log, even of one that is not
// its last. See TestPebbleReadsZerosAsTheEndOfALog.
type zeroedLogs struct{ vfs.FS }

func (z zeroedLogs) Create(name string, c vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := z.FS.Create(name, c)
	if err != nil || writeAheadLog.number(z.PathBase(name)) == 0 {
		return file, err
	}
	return &zeroedFile{File: file}, nil
}

func (z zeroedLogs) ReuseForWrite(from, to string, c vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := z.FS.ReuseForWrite(from, to, c)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &zeroedFile{File: file, size: info.Size()}, nil
}

func (z zeroedLogs) Unwrap() vfs.FS { return z.FS }

type zeroedFile struct {
	vfs.File
	written, size int64
}

func (f *zeroedFile) Write(p []byte) (int, error) {
	n, err := f.File.Write(p)
	f.written += int64(n)
	if f.written <= f.size || n >= zeroPiece {
		return n, err // beside a large write, the size costs little
	}
	zeros := make([]byte, zeroPiece)
	for f.size = f.written; err == nil && f.size < f.written+zerosAhead; f.size += zeroPiece {
		_, err = f.WriteAt(zeros, f.size)
	}
	return n, err
}
