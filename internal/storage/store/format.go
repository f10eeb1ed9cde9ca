package store

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/tenderbake-go/tenderbake/internal/storage/migrate"
	"github.com/tenderbake-go/tenderbake/internal/storage/store/pb"
)

// format lists the migrations. Add a step for each change that an older program
// would misread.
var format = migrate.Format{VersionKey: keyFormat, CursorKey: keyMigration}

// checkFormat returns the stored version, if this program can open the store.
func (s *Store) checkFormat() (version int, _ error) {
	var stored pb.Format
	hash := s.genesis.Hash()
	switch err := read(s.disk, keyFormat, &stored); {
	case errors.Is(err, ErrNotFound):
		return 0, err
	case err != nil:
		return 0, explain("the store's format", err)
	case !format.Knows(int(stored.Version)):
		return 0, fmt.Errorf("the store has format %d, and this program reads only format %d: run the newer tenderbake that wrote it",
			stored.Version, format.Latest())
	case !bytes.Equal(stored.Genesis, hash[:]):
		return 0, fmt.Errorf("the store is from another chain (%q, genesis hash %X) than the genesis file (%q, genesis hash %v): "+
			"put the right genesis file back, or use another home", stored.ChainId, stored.Genesis, s.genesis.ChainID, hash)
	}
	return int(stored.Version), nil
}

func (s *Store) upgrade(version int) error {
	return explain("the store", format.Upgrade(s.disk, version, s.formatRecord))
}

func (s *Store) formatRecord(version int) []byte {
	hash := s.genesis.Hash()
	return seal(keyFormat, &pb.Format{Version: uint32(version), Genesis: hash[:], ChainId: s.genesis.ChainID})
}

func (s *Store) putFormat() { s.batch.Set(keyFormat, s.formatRecord(format.Latest())) }
