package migrate

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

// Batch takes the writes of a step. It fails the step on a write to a key that
// the step has yet to visit, whose effect would depend on where a batch ends.
type Batch struct {
	migration migration
	writes    disk.Batch
	current   []byte // the key that is being converted
	size      int
	err       error
}

// Get reads another record, which must be one that the step does not change.
func (b *Batch) Get(key []byte) ([]byte, error) { return b.migration.disk.Get(key) }

// Set writes a record.
func (b *Batch) Set(key, value []byte) {
	b.count(key, value)
	b.writes.Set(key, value)
}

// SetBulk is Set for a value that its owner writes with the disk's SetBulk.
func (b *Batch) SetBulk(key, value []byte) {
	b.count(key, value)
	b.writes.SetBulk(key, value)
}

// Delete deletes a record.
func (b *Batch) Delete(key []byte) {
	b.count(key, nil)
	b.writes.Delete(key)
}

func (b *Batch) count(key, value []byte) {
	b.size += len(key) + len(value)
	if b.migration.reserves(key) {
		b.fail(fmt.Errorf("the step writes %X, which holds the version or the cursor", key))
	} else if bytes.Compare(key, b.current) > 0 && b.migration.step.covers(key) {
		b.fail(fmt.Errorf("the step writes %X, which it has yet to visit", key))
	}
}

func (b *Batch) convert(key, value []byte) {
	b.current = key
	if err := b.migration.step.Convert(b, key, value); err != nil {
		b.fail(err)
	}
}

func (b *Batch) fail(err error) {
	b.err = errors.Join(b.err, fmt.Errorf("record %X: %w", b.current, err))
}
