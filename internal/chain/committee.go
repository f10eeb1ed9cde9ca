package chain

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	abci "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	cmttypes "github.com/cometbft/cometbft/types"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

// MaxMembers is the size limit of a committee, and of a stake table.
const MaxMembers = cmttypes.MaxVotesCount

// Member is a baker with its voting power.
type Member struct {
	Key     sig.PublicKey
	Address sig.Address
	Power   int64
}

// NewMember returns the member that has the given key.
func NewMember(key sig.PublicKey, power int64) Member {
	return Member{Key: key, Address: sig.AddressOf(key.Bytes()), Power: power}
}

// Committee is a set of members in CometBFT's order: by power, most first, and then
// by address. It also serves as a stake table. It is immutable, so levels with the
// same members share one, along with its cached results.
type Committee struct {
	scheme     sig.Scheme
	members    []Member
	ends       []int64 // ends[i] is the power of members 0 to i
	indexes    map[sig.Address]int
	identities map[string]int // a BLS key has two encodings, and so two addresses
	hash       consensus.Hash
	aggregator func() sig.Aggregator
}

// NewCommittee checks a set of members and puts them in order.
func NewCommittee(scheme sig.Scheme, members []Member) (*Committee, error) {
	if len(members) == 0 {
		return nil, errors.New("the committee would be empty")
	}
	if len(members) > MaxMembers {
		return nil, fmt.Errorf("the committee would have %d members, over the limit of %d", len(members), MaxMembers)
	}
	c := &Committee{scheme: scheme, members: slices.Clone(members), indexes: make(map[sig.Address]int, len(members))}
	slices.SortFunc(c.members, func(a, b Member) int {
		return cmp.Or(cmp.Compare(b.Power, a.Power), bytes.Compare(a.Address[:], b.Address[:]))
	})
	c.identities = make(map[string]int, len(members))
	var total int64
	var tree merkleTree
	keys := make([]sig.PublicKey, len(members))
	for i, m := range c.members {
		if c.Find(m.Key) >= 0 {
			return nil, fmt.Errorf("member %v is named twice", m.Address)
		}
		if m.Power <= 0 {
			return nil, fmt.Errorf("member %v has power %d, which is not above 0", m.Address, m.Power)
		}
		if m.Power > cmttypes.MaxTotalVotingPower-total {
			return nil, fmt.Errorf("the total power would exceed %d", cmttypes.MaxTotalVotingPower)
		}
		key := CometKey(scheme.Name(), m.Key.Bytes())
		leaf, err := (&cmtproto.SimpleValidator{PubKey: &key, VotingPower: m.Power}).Marshal()
		if err != nil {
			return nil, err
		}
		tree.add(leafHash(leaf), 0)
		total += m.Power
		c.ends, keys[i] = append(c.ends, total), m.Key
		c.indexes[m.Address], c.identities[sig.Identity(m.Key)] = i, i
	}
	c.hash = tree.root()
	c.aggregator = sync.OnceValue(func() sig.Aggregator { return scheme.NewAggregator(keys) })
	return c, nil
}

// Members returns the members in order. The caller must not change them.
func (c *Committee) Members() []Member { return c.members }

// Size returns the number of members.
func (c *Committee) Size() int { return len(c.members) }

// Power returns the power of the member at an index.
func (c *Committee) Power(member int) int64 { return c.members[member].Power }

// Total returns the power of all the members.
func (c *Committee) Total() int64 { return c.ends[len(c.ends)-1] }

// Quorum returns the least power that is more than two thirds of the total.
func (c *Committee) Quorum() int64 { return c.Total()*2/3 + 1 }

// Hash returns CometBFT's hash of a validator set.
func (c *Committee) Hash() consensus.Hash { return c.hash }

// Index returns the index of the member with an address, or -1.
func (c *Committee) Index(address sig.Address) int {
	if i, ok := c.indexes[address]; ok {
		return i
	}
	return -1
}

// Find returns the index of the member with a key, or -1.
func (c *Committee) Find(key sig.PublicKey) int {
	if i, ok := c.identities[sig.Identity(key)]; ok {
		return i
	}
	return -1
}

// Update returns the stake table after an application's validator updates.
// A nil receiver is the empty table.
func (c *Committee) Update(scheme sig.Scheme, updates []abci.ValidatorUpdate) (*Committee, error) {
	if len(updates) == 0 && c != nil {
		return c, nil
	}
	members := map[sig.Address]Member{}
	if c != nil {
		for _, m := range c.members {
			members[m.Address] = m
		}
	}
	named := make(map[sig.Address]bool, len(updates))
	for i, update := range updates {
		if err := applyUpdate(scheme, members, named, update); err != nil {
			return nil, fmt.Errorf("validator update %d of %d: %w", i+1, len(updates), err)
		}
	}
	next, err := NewCommittee(scheme, slices.Collect(maps.Values(members)))
	if err != nil {
		return nil, fmt.Errorf("validator updates: %w", err)
	}
	if c != nil && next.hash == c.hash {
		return c, nil
	}
	return next, nil
}

func applyUpdate(scheme sig.Scheme, members map[sig.Address]Member, named map[sig.Address]bool, update abci.ValidatorUpdate) error {
	encoded, err := KeyBytes(scheme.Name(), update.PubKey)
	if err != nil {
		return err
	}
	address := sig.AddressOf(encoded)
	member, known := members[address]
	switch {
	case named[address]:
		return fmt.Errorf("member %v is named twice", address)
	case update.Power < 0:
		return fmt.Errorf("member %v gets the negative power %d", address, update.Power)
	case update.Power == 0 && !known:
		return fmt.Errorf("it removes %v, who is not a member", address)
	case update.Power == 0:
		delete(members, address)
	default:
		if !known {
			if member.Key, err = scheme.ParsePublicKey(bytes.Clone(encoded)); err != nil {
				return fmt.Errorf("member %v: %w", address, err)
			}
		}
		members[address] = Member{Key: member.Key, Address: address, Power: update.Power}
	}
	named[address] = true
	return nil
}
