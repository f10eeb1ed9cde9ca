package overlay

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

func ringOf(n int) (ring Ring) {
	for i := range n {
		ring = append(ring, sig.Address{1, byte(i >> 8), byte(i)})
	}
	return ring
}

func TestEveryTreeReachesEachStakerOnceOverItsLinks(t *testing.T) {
	for _, n := range []int{1, 2, 10, 11, 50, 101, 1000} {
		ring := ringOf(n)
		for _, collector := range []sig.Address{ring[0], ring[n/2], ring[n-1]} {
			reached := map[sig.Address]int{}
			var walk func(sig.Address) (size, height int)
			walk = func(at sig.Address) (size, height int) {
				reached[at]++
				branch, ok := ring.Branch(collector, at)
				require.True(t, ok)
				size = 1
				for _, child := range branch.Children() {
					require.Contains(t, ring.Neighbours(child), at)
					below, depth := walk(child)
					size, height = size+below, max(height, depth+1)
				}
				require.Equal(t, branch.Size, size)
				require.LessOrEqual(t, height, branch.Height())
				return size, height
			}
			size, height := walk(collector)
			require.Equal(t, n, size)
			require.Len(t, reached, n)
			require.LessOrEqual(t, height, 3)
			require.LessOrEqual(t, len(ring.Neighbours(collector)), 54)
		}
	}
}

func TestStrangersHaveNoPlace(t *testing.T) {
	ring := ringOf(20)
	_, ok := ring.Branch(ring[0], sig.Address{})
	require.False(t, ok)
	require.Empty(t, ring.Neighbours(sig.Address{}))
}
