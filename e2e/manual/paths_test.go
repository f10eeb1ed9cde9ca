package manual

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// repositoryPath matches a path that starts in one of the repository's top-level
// folders. A node's home is also called "node" in the guides, so that folder
// counts only as the Go package ./node.
var repositoryPath = regexp.MustCompile("(?m)(?:^|[\\s`(])" +
	`((?:\./)?(?:\.ci|cmd|consensus|dev|docs|e2e|internal|interop|sim|spec)/(?:[\w./-]|\{[\w,/]+\})*|\./(?:consensus|node|sim)\b)`)

// namedPaths returns the repository paths in a page's prose and commands.
func namedPaths(page string) (paths []string) {
	for _, match := range repositoryPath.FindAllStringSubmatch(page, -1) {
		// Trailing dots end a sentence, or are Go's "/..." pattern.
		paths = append(paths, expandBraces(strings.TrimRight(match[1], "."))...)
	}
	return paths
}

// expandBraces turns a/{b,c} into a/b and a/c, as a shell does.
func expandBraces(path string) (paths []string) {
	before, rest, found := strings.Cut(path, "{")
	if !found {
		return []string{path}
	}
	choices, after, _ := strings.Cut(rest, "}")
	for choice := range strings.SplitSeq(choices, ",") {
		paths = append(paths, expandBraces(before+choice+after)...)
	}
	return paths
}

func TestPathsAreFoundInProseAndCommands(t *testing.T) {
	page := "See `internal/app/a.go` and dev/fuzz.\n" +
		"    go test ./internal/{rpc,net/p2p} ./e2e/... ./node\n" +
		"Not `/dev/shm`, `node/config` or `rpc/client/http`."
	require.Equal(t, []string{"internal/app/a.go", "dev/fuzz", "./internal/rpc", "./internal/net/p2p", "./e2e/", "./node"}, namedPaths(page))
}

func TestNamedPathsExist(t *testing.T) {
	checked := 0
	for _, page := range pages(t) {
		for _, path := range namedPaths(read(t, page)) {
			_, err := os.Stat(root + path)
			assert.NoError(t, err, "%s names %s", strings.TrimPrefix(page, root), path)
			checked++
		}
	}
	require.NotZero(t, checked)
}
