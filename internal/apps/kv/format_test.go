package kv

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/storage/migrate"
)

func TestLaterFormatMigratesAndKeepsTheHash(t *testing.T) {
	write := func() *node {
		n := start(t, funded(), Options{})
		n.block(txs("colour=blue")...)
		require.NoError(t, n.Persist(true))
		return n
	}
	old, today := write(), format
	t.Cleanup(func() { format = today })
	format.Steps = append(slices.Clone(today.Steps), migrate.Step{From: []byte("v"), To: []byte("w"), Convert: func(b *migrate.Batch, key, value []byte) error {
		b.Set(key, append(bytes.Clone(value), '!'))
		return nil
	}})

	fresh := write()
	for range 2 {
		old.reopen(Options{})
		fresh.reopen(Options{})
		require.Equal(t, "blue!", string(old.query("", "colour").Value))
		require.Equal(t, "blue", string(fresh.query("", "colour").Value), "a new state is in the latest format")
	}
	require.Equal(t, old.state.head.Hash, fresh.state.head.Hash, "a node that replays the chain must get its hashes")
	format = today
	_, err := Open(old.disk, Options{})
	require.ErrorContains(t, err, "run the release that wrote it")
}
