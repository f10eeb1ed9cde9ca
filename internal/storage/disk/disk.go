// Package disk is the interface between a node and its storage: an ordered key-value
// store, on Pebble for real nodes and in memory for simulated ones.
package disk

import "errors"

var (
	// ErrNotFound says that a key has no value.
	ErrNotFound = errors.New("not found")
	// ErrDamaged says that what was read is not what was written.
	ErrDamaged = errors.New("the stored data is damaged")
	// ErrInUse says that a directory is already open.
	ErrInUse = errors.New("in use by another process")
	// ErrClosed says that a disk was used after Close.
	ErrClosed = errors.New("the disk is closed")
)

// Disk is an ordered key-value store, safe for concurrent use.
type Disk interface {
	// Get returns a copy of a key's value, or ErrNotFound.
	Get(key []byte) ([]byte, error)
	// Scan visits the keys in [from, to) as they were when it began, until
	// visit returns false. A nil bound is open. The slices are valid only during
	// the visit, which may itself read and write the disk.
	Scan(from, to []byte, reverse bool, visit func(key, value []byte) bool) error
	NewBatch() Batch
	// Close makes every committed batch durable. A second call does nothing.
	Close() error
}

// Batch gathers writes, which take effect in order. It copies its arguments,
// belongs to one goroutine, and is empty again after Commit.
type Batch interface {
	Set(key, value []byte)
	// SetBulk is Set for a value that may be large. Such values must be deleted
	// roughly in the order in which they were set.
	SetBulk(key, value []byte)
	Delete(key []byte)
	// DeleteRange deletes the keys in [from, to). Neither bound is open.
	DeleteRange(from, to []byte)
	// Commit applies the writes atomically. A crash keeps a prefix of the
	// committed batches. With sync, this batch and all earlier ones are durable
	// on return, even if this one is empty.
	Commit(sync bool) error
}
