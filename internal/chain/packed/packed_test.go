package packed

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestSplit(t *testing.T) {
	items := [][]byte{{}, []byte("a"), make([]byte, 300)}
	list := Join(items)
	require.Len(t, list, Size(items))
	got, err := Split(list, 3)
	require.NoError(t, err)
	require.Equal(t, items, got)

	_, err = Split(list, 2)
	require.ErrorContains(t, err, "more than 2")
	_, err = Split(list[:len(list)-1], 3)
	require.ErrorContains(t, err, "cut short")
}
