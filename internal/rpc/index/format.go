package index

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
	"github.com/tenderbake-go/tenderbake/internal/storage/migrate"
)

// format lists the migrations. Add a step for each change that an older program
// would misread.
var format = migrate.Format{VersionKey: []byte(identityKey), CursorKey: []byte(migrationKey)}

// prepareDisk marks a new disk as this chain's, refuses another's, and migrates
// one of an earlier format.
func prepareDisk(d disk.Disk, genesis consensus.Hash) error {
	const wayOut = "remove the index's folder, and it is built again"
	identity := func(version int) []byte { return append([]byte{byte(version)}, genesis[:]...) }
	got, err := d.Get([]byte(identityKey))
	switch {
	case errors.Is(err, disk.ErrNotFound):
		b := d.NewBatch()
		b.Set([]byte(identityKey), identity(format.Latest()))
		return b.Commit(false)
	case err != nil:
		return err
	case len(got) == 0:
		return errDamaged
	case !format.Knows(int(got[0])):
		return fmt.Errorf("the index has format %d, and this version reads format %d; upgrade, or %s", got[0], format.Latest(), wayOut)
	case !bytes.Equal(got[1:], genesis[:]):
		return fmt.Errorf("the index is of the chain with genesis %X, not %X; %s", got[1:], genesis[:], wayOut)
	}
	if err := format.Upgrade(d, int(got[0]), identity); err != nil {
		return fmt.Errorf("the index: %w", err)
	}
	return nil
}
