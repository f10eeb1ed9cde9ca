package peer

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestHasNeedsEveryBit(t *testing.T) {
	const released, newer = Capabilities(0), Capabilities(1 << 63)
	require.True(t, released.Has(0))
	require.False(t, released.Has(SkipsUnknownKinds))
	require.True(t, (Supported | newer).Has(Supported))
	require.False(t, Supported.Has(Supported|newer))
}
