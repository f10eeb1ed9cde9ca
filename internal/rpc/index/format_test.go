package index

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/storage/migrate"
)

func TestEarlierFormatIsMigratedBeforeItIsRead(t *testing.T) {
	n := filled(t, 3)
	n.settle()
	n.stop()
	// In the earlier format, the record of an epoch has a byte in front.
	from, to, b := []byte(epochsKey), after([]byte(epochsKey)), n.disk.NewBatch()
	require.NoError(t, n.disk.Scan(from, to, false, func(key, value []byte) bool { b.Set(key, append([]byte{0}, value...)); return true }))
	require.NoError(t, b.Commit(true))
	today := format
	t.Cleanup(func() { format = today })
	format.Steps = append(slices.Clone(today.Steps), migrate.Step{From: from, To: to, Convert: func(b *migrate.Batch, key, value []byte) error {
		b.Set(key, value[1:])
		return nil
	}})

	for range 2 {
		n.open(false)
		require.Equal(t, n.store.Executed(), n.Indexed())
	}
	format = today
	_, err := Open(n.cfg)
	require.ErrorContains(t, err, "upgrade, or remove")
}
