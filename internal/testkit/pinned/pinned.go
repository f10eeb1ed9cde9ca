// Package pinned lets tests compare encodings with the bytes that a release
// gave, which are kept in a package's testdata/pinned folder.
//
// Peers and disks hold those bytes, so a pin is never edited to make a test
// pass. To pin a new message or field, add a sample under a new name and run
// the package's test with -pin, which adds pins and changes none.
package pinned

import (
	"encoding/hex"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

var addPins = flag.Bool("pin", false, "pin the encodings that have no pin yet")

// Pins are encodings by their names, which have no spaces.
type Pins map[string][]byte

// Compare fails the test unless today's encodings are exactly the pins in a
// file. It returns the pins, for the test to decode.
func Compare(t testing.TB, file string, today Pins) Pins {
	t.Helper()
	path := filepath.Join("testdata", "pinned", file+".txt")
	pins := readPins(t, path)
	for name, pin := range pins {
		if encoded, ok := today[name]; ok {
			assert.Equal(t, hex.EncodeToString(pin), hex.EncodeToString(encoded), "%s is no longer encoded as it was released", name)
		} else {
			t.Errorf("%s is pinned in %s, and is no longer written", name, path)
		}
	}
	for name, encoded := range today {
		if _, ok := pins[name]; !ok && *addPins {
			pins[name] = encoded
		} else if !ok {
			t.Errorf("%s has no pin in %s: if it is new, run this test with -pin", name, path)
		}
	}
	if *addPins {
		writePins(t, path, pins)
	}
	return pins
}

// CompareDisk is Compare for all that a disk holds, named by the keys in hex.
// It returns another disk, which holds the pins.
func CompareDisk(t testing.TB, file string, d disk.Disk) *disk.Memory {
	t.Helper()
	today := Pins{}
	require.NoError(t, d.Scan(nil, nil, false, func(key, value []byte) bool {
		today[hex.EncodeToString(key)] = slices.Clone(value)
		return true
	}))
	released := disk.NewMemory()
	batch := released.NewBatch()
	for name, value := range Compare(t, file, today) {
		key, err := hex.DecodeString(name)
		require.NoError(t, err)
		batch.Set(key, value)
	}
	require.NoError(t, batch.Commit(true))
	return released
}

// readPins reads lines of a name and its bytes in hex.
func readPins(t testing.TB, path string) Pins {
	text, err := os.ReadFile(path)
	if !errors.Is(err, fs.ErrNotExist) {
		require.NoError(t, err)
	}
	pins := Pins{}
	for line := range strings.Lines(string(text)) {
		name, digits, _ := strings.Cut(strings.TrimSpace(line), " ")
		pins[name], err = hex.DecodeString(digits)
		require.NoError(t, err, "%s: %s", path, name)
	}
	return pins
}

func writePins(t testing.TB, path string, pins Pins) {
	var text []byte
	for _, name := range slices.Sorted(maps.Keys(pins)) {
		text = fmt.Appendln(text, strings.TrimSpace(fmt.Sprintf("%s %x", name, pins[name])))
	}
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o755))
	require.NoError(t, os.WriteFile(path, text, 0o644))
}
