package kv

import (
	"errors"
	"fmt"

	"github.com/tenderbake-go/tenderbake/internal/storage/migrate"
)

// format lists the migrations. Add a step for each change of the layout on disk. The
// application's hash covers records as they were first encoded, and no step may
// change that, because the blocks of every chain contain the hash.
var format = migrate.Format{VersionKey: []byte(keyFormat), CursorKey: []byte(keyMigration)}

// hashedFormat is the version in the hash of a genesis, whatever the disk's is.
const hashedFormat = 1

func formatRecord(version int) []byte { return encode(int64(version)) }

// upgrade migrates a state of an earlier format, and reports whether there is a state.
func (s *state) upgrade() (found bool, _ error) {
	var version int64
	found, err := read(s, keyFormat, &version)
	if err != nil {
		return false, err
	}
	if !found {
		empty := true
		if err := s.disk.Scan(nil, nil, false, func(_, _ []byte) bool { empty = false; return false }); err != nil || empty {
			return false, err
		}
		return false, errors.New("the disk holds data that is not this application's")
	}
	if !format.Knows(int(version)) {
		return false, fmt.Errorf("the state is in format %d and this program reads format %d: run the release that wrote it", version, format.Latest())
	}
	return true, format.Upgrade(s.disk, int(version), formatRecord)
}
