package kv

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

// Each kind of key has its own first byte, so no user's key can reach the rest.
// Users' values are stored as they are, and everything else as JSON.
const (
	prefixValue     = "v" // + a user's key
	prefixAccount   = "a" // + account: account
	prefixDelegator = "d" // + baker + account: true, if it ever delegated there
	prefixEncoding  = "e" // + a key's identity: the address of its one encoding
	prefixBanned    = "x" // + baker: true
	prefixTime      = "t" // + level: its time, if some stake stopped counting after it
	keyFormat       = "F"
	keyHead         = "H"
	keyMigration    = "M"
	keyRules        = "R"
	keyTable        = "T"
)

func accountKey(a Address) string          { return prefixAccount + string(a[:]) }
func delegatorsKey(baker Address) string   { return prefixDelegator + string(baker[:]) }
func bannedKey(baker Address) string       { return prefixBanned + string(baker[:]) }
func encodingKey(key sig.PublicKey) string { return prefixEncoding + sig.Identity(key) }
func timeKey(level int64) string {
	return string(binary.BigEndian.AppendUint64([]byte(prefixTime), uint64(level)))
}

// records are encoded records by their keys. None is ever deleted.
type records map[string][]byte

// head is a level that has been executed.
type head struct {
	Level int64  `json:"level"`
	Time  int64  `json:"time"` // in Unix nanoseconds
	Hash  []byte `json:"hash"`
}

// state is what has been committed: the data on disk, overlaid with the changes not
// yet saved.
type state struct {
	disk  disk.Disk
	rules *rules // nil before InitChain
	head  head
	table table

	dirty   bool // a level has been committed since the last save
	records records
	// writes is a list per level and not a map: writing is the hot path, and a
	// query searches only the few levels since the last save.
	writes [][]write
}

func (s *state) load(opts Options) error {
	if found, err := s.upgrade(); err != nil || !found {
		return err
	}
	s.rules = new(rules)
	if err := errors.Join(mustRead(s, keyRules, s.rules), mustRead(s, keyHead, &s.head), mustRead(s, keyTable, &s.table)); err != nil {
		return err
	}
	if s.rules.Delay != opts.CommitteeDelay {
		return fmt.Errorf("the state belongs to chain %q with committee_delay %d, not %d: use that chain's genesis file",
			s.rules.ChainID, s.rules.Delay, opts.CommitteeDelay)
	}
	return s.rules.chooseScheme(opts.BakerScheme)
}

func (s *state) save(sync bool) error {
	batch := s.disk.NewBatch()
	if s.dirty {
		key := []byte(prefixValue)
		for _, level := range s.writes {
			for _, w := range level {
				key = append(key[:len(prefixValue)], w.key()...)
				batch.Set(key, w.value())
			}
		}
		for _, key := range slices.Sorted(maps.Keys(s.records)) {
			batch.Set([]byte(key), s.records[key])
		}
		batch.Set([]byte(keyHead), encode(s.head))
	}
	return batch.Commit(sync)
}

// value returns a copy of a user's value, or disk.ErrNotFound.
func (s *state) value(key []byte) ([]byte, error) {
	for _, level := range slices.Backward(s.writes) {
		for _, w := range slices.Backward(level) {
			if bytes.Equal(w.key(), key) {
				return bytes.Clone(w.value()), nil
			}
		}
	}
	return s.disk.Get(append([]byte(prefixValue), key...))
}

// delegators returns everyone who ever delegated to a baker, in order.
func (s *state) delegators(baker Address) ([]Address, error) {
	prefix := delegatorsKey(baker)
	var found []Address
	add := func(key, _ []byte) bool {
		var a Address
		copy(a[:], key[len(prefix):])
		found = append(found, a)
		return true
	}
	for key := range s.records {
		if strings.HasPrefix(key, prefix) {
			add([]byte(key), nil)
		}
	}
	err := s.disk.Scan([]byte(prefix), []byte(prefix+strings.Repeat("\xff", len(Address{})+1)), false, add)
	slices.SortFunc(found, Address.compare)
	return slices.Compact(found), err
}

// encodable lists the types that always marshal to JSON.
type encodable interface {
	account | table | rules | head | Address | int64 | bool | Account | Bakers
}

func encode[T encodable](record T) []byte {
	encoded, _ := json.Marshal(record)
	return encoded
}

// read decodes a committed record, and reports whether there is one.
func read[T encodable](s *state, key string, record *T) (bool, error) {
	encoded, ok := s.records[key]
	if !ok {
		var err error
		if encoded, err = s.disk.Get([]byte(key)); errors.Is(err, disk.ErrNotFound) {
			return false, nil
		} else if err != nil {
			return false, err
		}
	}
	if err := json.Unmarshal(encoded, record); err != nil {
		return false, fmt.Errorf("%w: record %q: %w", disk.ErrDamaged, key, err)
	}
	return true, nil
}

func mustRead[T encodable](s *state, key string, record *T) error {
	found, err := read(s, key, record)
	if err == nil && !found {
		return fmt.Errorf("%w: record %q is missing", disk.ErrDamaged, key)
	}
	return err
}
