// Package docs holds the tests that keep the manual true to the repository.
package docs

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

func TestLinksLeadSomewhere(t *testing.T) {
	link := regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	for _, pattern := range []string{"*.md", "../*.md", "../spec/*.md"} {
		pages, err := filepath.Glob(pattern)
		require.NoError(t, err)
		require.NotEmpty(t, pages)
		for _, page := range pages {
			for _, match := range link.FindAllStringSubmatch(read(t, page), -1) {
				target, anchor := page, match[2]
				if match[1] != "" {
					target = filepath.Join(filepath.Dir(page), match[1])
				}
				_, err := os.Stat(target)
				require.NoError(t, err, "%s links to it", page)
				if anchor != "" {
					require.Contains(t, anchors(read(t, target)), anchor, "%s links to it in %s", page, target)
				}
			}
		}
	}
}

func anchors(page string) (names []string) {
	punctuation := regexp.MustCompile(`[^\pL\d _-]`)
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(page, -1) {
		names = append(names, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return names
}

func TestTheReadmeListsEveryPage(t *testing.T) {
	pages, err := filepath.Glob("*.md")
	require.NoError(t, err)
	for _, page := range pages {
		require.Contains(t, read(t, "../README.md"), "(docs/"+page+")")
	}
}

// layers returns how far down the architecture's table each internal package is.
func layers(t *testing.T) map[string]int {
	_, table, found := strings.Cut(read(t, "architecture.md"), "| Layer |")
	require.True(t, found)
	table, _, _ = strings.Cut(table, "\n\n")
	depths := map[string]int{}
	for depth, row := range strings.Split(table, "\n") {
		for _, name := range regexp.MustCompile("`(\\w+)`").FindAllStringSubmatch(row, -1) {
			depths["internal/"+name[1]] = depth
			require.DirExists(t, "../internal/"+name[1])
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
		"../consensus", "../node", "../sim", "../internal/...").Output()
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
