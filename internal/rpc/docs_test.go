package rpc

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestManualListsExactlyTheRoutes(t *testing.T) {
	manual, err := os.ReadFile("../../docs/rpc.md")
	require.NoError(t, err)
	var listed, routes []string
	for _, row := range regexp.MustCompile("(?m)^\\| `(\\w+)` \\|([^|]*)\\|").FindAllStringSubmatch(string(manual), -1) {
		listed = append(listed, row[1]+" "+strings.TrimSpace(strings.ReplaceAll(row[2], "`", "")))
	}
	for _, m := range methods {
		routes = append(routes, m.name+" "+strings.Join(m.paramNames(), " "))
	}
	require.Equal(t, routes, listed)
}
