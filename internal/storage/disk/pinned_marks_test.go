package disk

import (
	"encoding/hex"
	"testing"

	"github.com/stretchr/testify/require"
)

// Marks that cannot be read pass for a torn write, so no other test would miss them.
func TestPinnedMarks(t *testing.T) {
	const pin = "0000000000000001000000000000000200000003000000000000000400000000000000050000000675ac5a9f"
	marks := markSet{writeAheadLog: {Number: 1, Length: 2, Checksum: 3}, manifest: {Number: 4, Length: 5, Checksum: 6}}
	require.Equal(t, pin, hex.EncodeToString(marks.encode()))
	released, err := hex.DecodeString(pin)
	require.NoError(t, err)
	require.Equal(t, marks, decodeMarks(released))
	require.Equal(t, "SYNCED", marksFile)
}
