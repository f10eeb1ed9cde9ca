package consensus_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	. "github.com/tenderbake-go/tenderbake/consensus"
)

func TestBitsetHoldsItsMembersAndNoOthers(t *testing.T) {
	set, members := NewBitset(10), []int{0, 7, 9}
	for _, member := range members {
		set.Add(member)
	}
	require.Equal(t, Bitset{0b10000001, 0b10}, set)
	require.Equal(t, len(members), set.Count())
	require.Equal(t, members, slices.Collect(set.All()))
	for member := -1; member <= 16; member++ {
		require.Equal(t, slices.Contains(members, member), set.Has(member), "member %d", member)
	}
}
