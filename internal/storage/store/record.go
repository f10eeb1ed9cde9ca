package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

// A table is the first byte of a key; a level follows it. The bulk of the data
// is in the first table, and all that is rewritten sorts after it, so that new
// writes overlap only the newest files.
type table byte

const (
	tableLevels table = iota + 1
	// These four hold a record only for the levels at which there is a change.
	tableCommittees
	tableStakes
	tableParams
	tableBenches
	tableConvictions // by the level of the offence, then the offender
	tableSamples     // the times of some pruned levels
	tableSingles
	tableEnd
)

// The parts of a level. The state is last, as pruning keeps one more of those.
const (
	partBody byte = iota + 1
	partValue
	partDecision
	partResult
	partState
	partTempo
)

var (
	keyFormat     = []byte{byte(tableSingles), 'f'}
	keyHead       = []byte{byte(tableSingles), 'h'}
	keySigned     = []byte{byte(tableSingles), 's'}
	keyAppSession = []byte{byte(tableSingles), 'c'}
	keyMigration  = []byte{byte(tableSingles), 'm'}
)

func (t table) key(level consensus.Level, rest ...byte) []byte {
	key := append(make([]byte, 0, 9+len(rest)), byte(t))
	return append(binary.BigEndian.AppendUint64(key, uint64(level)), rest...)
}

func levelOf(key []byte) consensus.Level { return consensus.Level(binary.BigEndian.Uint64(key[1:])) }

func valueKey(level consensus.Level, part byte, hash consensus.Hash) []byte {
	return tableLevels.key(level, append([]byte{part}, hash[:]...)...)
}

type record interface {
	SizeVT() int
	MarshalToSizedBufferVT([]byte) (int, error)
	UnmarshalVTUnsafe([]byte) error
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(key, data []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, data)
}

func seal(key []byte, r record) []byte {
	size := r.SizeVT()
	data := make([]byte, size, size+crc32.Size)
	if _, err := r.MarshalToSizedBufferVT(data); err != nil {
		panic(err) // generated code fails only on a buffer of the wrong size
	}
	return binary.BigEndian.AppendUint32(data, checksum(key, data))
}

// unseal is the inverse of seal. The record shares data's memory.
func unseal(key, data []byte, r record) error {
	size := len(data) - crc32.Size
	if size < 0 || binary.BigEndian.Uint32(data[size:]) != checksum(key, data[:size]) {
		return errors.New("wrong checksum")
	}
	return r.UnmarshalVTUnsafe(data[:size:size])
}

func read(d disk.Disk, key []byte, r record) error {
	data, err := d.Get(key)
	if err != nil {
		return err
	}
	return damaged(unseal(key, data, r))
}

// readNearest reads the first record in [from, to), or with reverse the last.
func readNearest(d disk.Disk, from, to []byte, reverse bool, r record) error {
	found := ErrNotFound
	err := d.Scan(from, to, reverse, func(key, data []byte) bool {
		found = damaged(unseal(key, slices.Clone(data), r))
		return false
	})
	if err != nil {
		return err
	}
	return found
}

// damaged wraps a failure to decode a record in ErrDamaged. It returns nil for nil.
func damaged(cause error) error {
	if cause == nil {
		return nil
	}
	return fmt.Errorf("%w (%s)", ErrDamaged, cause.Error())
}

// explain adds the name of a record that must exist to the error of reading it. It
// returns nil for nil.
func explain(what string, err error) error {
	if errors.Is(err, ErrNotFound) {
		err = damaged(errors.New("a record is missing"))
	}
	if err == nil {
		return nil
	}
	return disk.WithRemedy(fmt.Errorf("reading %s: %w", what, err))
}
