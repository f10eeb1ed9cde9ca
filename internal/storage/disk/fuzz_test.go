package disk

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func FuzzMarksAreWholeOrZero(f *testing.F) {
	f.Add(markSet{{7, 100, 1}, {1, 20, 2}}.encode())
	f.Fuzz(func(t *testing.T, encoded []byte) {
		if marks := decodeMarks(encoded); marks != (markSet{}) {
			require.Equal(t, encoded, marks.encode())
		}
	})
}
