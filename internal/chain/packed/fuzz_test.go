package packed

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func FuzzSplit(f *testing.F) {
	f.Add(Join([][]byte{[]byte("a"), nil, make([]byte, 200)}), uint8(3))
	f.Fuzz(func(t *testing.T, list []byte, limit uint8) {
		items, err := Split(list, int(limit))
		if err != nil {
			return
		}
		require.LessOrEqual(t, len(items), int(limit))
		require.LessOrEqual(t, Size(items), len(list))
		again, err := Split(Join(items), len(items))
		require.NoError(t, err)
		require.Equal(t, items, again)
	})
}
