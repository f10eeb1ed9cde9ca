package store

import (
	"errors"
	"fmt"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/packed"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
	"github.com/tenderbake-go/tenderbake/internal/storage/store/pb"
)

// committeeCache holds the committees last used, as parsing keys is slow. A new
// one replaces the oldest.
type committeeCache struct {
	entries [8]*chain.Committee
	next    int
}

func (s *Store) cachedCommittee(hash consensus.Hash) *chain.Committee {
	if stake := s.genesis.Stake; stake != nil && stake.Hash() == hash {
		return stake
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	for _, c := range s.committees.entries {
		if c != nil && c.Hash() == hash {
			return c
		}
	}
	return nil
}

func (s *Store) cacheCommittee(c *chain.Committee) {
	if s.cachedCommittee(c.Hash()) != nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	cache := &s.committees
	cache.entries[cache.next], cache.next = c, (cache.next+1)%len(cache.entries)
}

func (s *Store) putCommittee(t table, level consensus.Level, c *chain.Committee) {
	hash := c.Hash()
	r := &pb.Committee{Hash: hash[:]}
	for _, m := range c.Members() {
		r.Keys, r.Powers = packed.Append(r.Keys, m.Key.Bytes()), append(r.Powers, m.Power)
	}
	s.put(t.key(level), r)
	s.cacheCommittee(c)
}

// Committee returns the committee of a level. It fails if that committee is not
// determined yet, or if the level is both pruned and too old for evidence. The
// committee of Base() - 1 is always kept.
func (s *Store) Committee(level consensus.Level) (*chain.Committee, error) {
	last := s.view().state
	if last == nil {
		return nil, fmt.Errorf("the committee of level %d: %w", level, ErrNotFound)
	}
	if c := last.Committee(level); c != nil {
		return c, nil
	}
	return serve(s, "committee", level,
		func(v view) (first, last consensus.Level) { return v.history, s.lastNamed(v.executed) },
		func(level consensus.Level) (*chain.Committee, error) { return s.readCommittee(tableCommittees, level) })
}

func (s *Store) readCommittee(t table, level consensus.Level) (*chain.Committee, error) {
	var r pb.Committee
	if err := s.readInEffect(t, level, &r); err != nil {
		return nil, err
	}
	c, err := s.decodeCommittee(&r)
	return c, damaged(err)
}

func (s *Store) decodeCommittee(r *pb.Committee) (*chain.Committee, error) {
	hash, err := chain.ParseHash(r.Hash)
	if err != nil {
		return nil, err
	}
	if c := s.cachedCommittee(hash); c != nil {
		return c, nil
	}
	keys, err := packed.Split(r.Keys, chain.MaxMembers)
	if err != nil || len(keys) != len(r.Powers) {
		return nil, errors.New("a committee is cut short")
	}
	members := make([]chain.Member, len(keys))
	for i, encoded := range keys {
		key, err := s.genesis.Scheme.ParsePublicKey(encoded)
		if err != nil {
			return nil, err
		}
		members[i] = chain.NewMember(key, r.Powers[i])
	}
	c, err := chain.NewCommittee(s.genesis.Scheme, members)
	if err != nil {
		return nil, err
	}
	if c.Hash() != hash {
		return nil, errors.New("a committee does not match its hash")
	}
	s.cacheCommittee(c)
	return c, nil
}

// Time implements chain.History.
func (s *Store) Time(level consensus.Level) (t consensus.Time, exact bool, err error) {
	for later := level; ; later = s.Base() {
		meta, err := s.Meta(later)
		if err == nil {
			return meta.Time(), later == level, nil
		}
		if !errors.Is(err, ErrPruned) {
			return 0, false, err
		}
		var r pb.Sample
		if err := readNearest(s.disk, tableSamples.key(level), (tableSamples + 1).key(0), false, &r); !errors.Is(err, ErrNotFound) {
			return consensus.Time(r.Time), false, explain("the time of a pruned level", err)
		}
	}
}

// Convicted implements chain.History. It looks only at executed values, since
// the next one to be checked may be decided already.
func (s *Store) Convicted(level consensus.Level, offender sig.Address) (bool, error) {
	var r pb.Conviction
	switch err := read(s.disk, tableConvictions.key(level, offender[:]...), &r); {
	case errors.Is(err, ErrNotFound):
		return false, nil
	case err != nil:
		return false, explain("a conviction", err)
	}
	return consensus.Level(r.Level) <= s.Executed(), nil
}
