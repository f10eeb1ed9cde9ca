package disk

// Pebble does not export the names of its files, and the checks for damage need
// them. All that we know of them is here. If Pebble renames a file or adds a kind,
// TestPebbleNamesItsFilesAsWeExpect fails.

import (
	"fmt"
	"strconv"
	"strings"
)

// isMarker reports whether a file is one of the empty ones whose names record
// Pebble's format version and current manifest.
func isMarker(name string) bool { return strings.HasPrefix(name, "marker.") }

func isManifestMarker(name string) bool { return strings.HasPrefix(name, "marker.manifest.") }

// A blob file holds the large values of tables.
const blobSuffix = ".blob"

func blobName(number uint64) string { return fmt.Sprintf("%06d%s", number, blobSuffix) }

// A journal is a kind of file that Pebble appends to.
type journal int

const (
	writeAheadLog journal = iota
	manifest
	journals
)

var journalNames = [journals]struct{ prefix, suffix string }{writeAheadLog: {"", ".log"}, manifest: {"MANIFEST-", ""}}

func (j journal) name(number uint64) string {
	return fmt.Sprintf("%s%06d%s", journalNames[j].prefix, number, journalNames[j].suffix)
}

// number returns that of a file of this kind, and 0 for any other.
func (j journal) number(name string) uint64 {
	number, _ := strconv.ParseUint(strings.TrimSuffix(strings.TrimPrefix(name, journalNames[j].prefix), journalNames[j].suffix), 10, 64)
	if j.name(number) != name {
		return 0
	}
	return number
}
