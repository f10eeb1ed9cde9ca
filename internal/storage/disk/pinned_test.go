package disk_test

import (
	"bytes"
	"io"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
	"github.com/tenderbake-go/tenderbake/internal/testkit/pinned"
)

// A disk of another profile shows the records that one for blocks hides.
func TestPinnedPlacesOfBulkyValues(t *testing.T) {
	fs := vfs.NewMem()
	use := func(profile disk.Profile, work func(disk.Disk)) {
		d, err := disk.OpenPebble("data", disk.Options{FS: fs, Profile: profile})
		require.NoError(t, err)
		work(d)
		require.NoError(t, d.Close())
	}
	values := map[string][]byte{"a": bytes.Repeat([]byte{1}, 40_000), "b": bytes.Repeat([]byte{2}, 50_000), "c": bytes.Repeat([]byte{3}, 60_000)}
	for _, keys := range [][]string{{"a"}, {"b", "c"}} { // each run begins a file
		use(disk.ProfileBlocks, func(d disk.Disk) {
			batch := d.NewBatch()
			for _, key := range keys {
				batch.SetBulk([]byte(key), bytes.Clone(values[key])) // with -race, this file system scrambles what it is given
			}
			require.NoError(t, batch.Commit(true))
		})
	}
	for name, want := range map[string][]byte{"000000.bulk": values["a"], "000001.bulk": append(values["b"], values["c"]...)} {
		file, err := fs.Open("data/" + name)
		require.NoError(t, err)
		content, err := io.ReadAll(file)
		require.NoError(t, err)
		require.NoError(t, file.Close())
		require.True(t, bytes.Equal(want, content), "%s does not hold its values end to end", name)
	}

	use(disk.ProfileState, func(d disk.Disk) {
		released, batch := pinned.CompareDisk(t, "places", d), d.NewBatch()
		batch.DeleteRange([]byte{0}, []byte{0xFF, 0xFF, 0xFF})
		require.NoError(t, released.Scan(nil, nil, false, func(key, value []byte) bool { batch.Set(key, value); return true }))
		require.NoError(t, batch.Commit(true))
	})
	use(disk.ProfileBlocks, func(d disk.Disk) {
		found := map[string][]byte{}
		require.NoError(t, d.Scan(nil, nil, false, func(key, value []byte) bool { found[string(key)] = bytes.Clone(value); return true }))
		require.Equal(t, values, found)
	})
}
