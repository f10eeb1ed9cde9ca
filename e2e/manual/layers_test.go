package manual

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// layers returns how far down the architecture's table each internal package is.
func layers(t *testing.T) map[string]int {
	_, table, found := strings.Cut(read(t, root+"docs/architecture.md"), "| Layer |")
	require.True(t, found)
	table, _, _ = strings.Cut(table, "\n\n")
	depths := map[string]int{}
	for depth, row := range strings.Split(table, "\n") {
		for _, name := range regexp.MustCompile("`(\\w+)`").FindAllStringSubmatch(row, -1) {
			depths["internal/"+name[1]] = depth
			require.DirExists(t, root+"internal/"+name[1])
		}
	}
	return depths
}

func TestImportsPointDown(t *testing.T) {
	const module = "github.com/tenderbake-go/tenderbake/"
	depths := layers(t)
	depths["node"], depths["sim"], depths["consensus"] = depths["internal/daemon"], depths["internal/simnet"], len(depths)
	depth := func(path string) int {
		name := regexp.MustCompile(`^(internal/)?\w+`).FindString(strings.TrimPrefix(path, module))
		require.Contains(t, depths, name, "architecture.md lacks a package")
		return depths[name]
	}
	engine := regexp.MustCompile(`^github.com/cometbft/cometbft/(consensus|state|mempool|blocksync|store|node)$`)
	world := regexp.MustCompile(`\.|^(os|io|net|sync|log|encoding|context|math/rand)\b`)

	listed, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`,
		root+"consensus", root+"node", root+"sim", root+"internal/...").Output()
	require.NoError(t, err)
	for line := range strings.Lines(string(listed)) {
		paths := strings.Fields(line)
		for _, imported := range paths[1:] {
			require.NotRegexp(t, engine, imported, "%s imports CometBFT's engine", paths[0])
			if paths[0] == module+"consensus" {
				require.NotRegexp(t, world, imported, "consensus must stay pure")
			} else if strings.HasPrefix(imported, module) {
				require.GreaterOrEqual(t, depth(imported), depth(paths[0]), "%s imports %s", paths[0], imported)
			}
		}
	}
}
