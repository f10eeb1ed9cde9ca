package rig

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const page = "../../docs/cometbft.md"

// Rewriting reports whether this run is to rewrite the page's tables.
func Rewriting() bool { return os.Getenv("INTEROP_REWRITE") != "" }

func cutPage(t testing.TB, section string) (before, inside, after string) {
	t.Helper()
	begin, end := "<!-- begin "+section+" -->\n\n", "\n<!-- end "+section+" -->"
	before, rest, _ := strings.Cut(string(Read(t, page)), begin)
	inside, after, found := strings.Cut(rest, end)
	require.True(t, found, "%s lacks the markers of %s", page, section)
	return before + begin, inside, end + after
}

// Section returns a generated section of docs/cometbft.md.
func Section(t testing.TB, name string) string {
	t.Helper()
	_, inside, _ := cutPage(t, name)
	return inside
}

// Rewrite replaces a generated section of docs/cometbft.md.
func Rewrite(t testing.TB, name, text string) {
	t.Helper()
	before, _, after := cutPage(t, name)
	Write(t, page, []byte(before+text+after))
}
