package manual

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"maps"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const module = "github.com/tenderbake-go/tenderbake/"

var quotedName = regexp.MustCompile("`([\\w/]+)`")

// tableRows returns the cells of the rows of the architecture's table with a given first heading.
func tableRows(t *testing.T, heading string) (rows [][]string) {
	_, table, found := strings.Cut(read(t, root+"docs/architecture.md"), "| "+heading+" |")
	require.True(t, found, heading)
	table, _, _ = strings.Cut(table, "\n\n")
	for _, row := range strings.Split(table, "\n")[2:] {
		rows = append(rows, strings.Split(row, "|")[1:])
	}
	return rows
}

func quotedNames(cell string) (names []string) {
	for _, match := range quotedName.FindAllStringSubmatch(cell, -1) {
		names = append(names, match[1])
	}
	return names
}

// imports returns what each package under some patterns imports, but for generated ones.
func imports(t *testing.T, patterns ...string) map[string][]string {
	list := exec.Command("go", append([]string{"list", "-f", `{{.ImportPath}} {{join .Imports " "}}`}, patterns...)...)
	list.Dir = root
	listed, err := list.Output()
	require.NoError(t, err)
	imported := map[string][]string{}
	for line := range strings.Lines(string(listed)) {
		if paths := strings.Fields(line); !strings.HasSuffix(paths[0], "/pb") {
			imported[strings.TrimPrefix(paths[0], module)] = paths[1:]
		}
	}
	return imported
}

func TestTheArchitectureListsEveryPackage(t *testing.T) {
	listed := map[string]bool{}
	for _, row := range tableRows(t, "Folder") {
		folder := "internal/" + quotedNames(row[0])[0]
		require.DirExists(t, root+folder)
		if sources, _ := filepath.Glob(root + folder + "/*.go"); len(sources) > 0 {
			listed[folder] = true
		}
		for _, name := range quotedNames(row[1]) {
			listed[folder+"/"+name] = true
		}
	}
	for _, row := range tableRows(t, "Part") {
		listed["internal/replica/"+quotedNames(row[0])[0]] = true
	}
	require.Equal(t, slices.Sorted(maps.Keys(imports(t, "./internal/..."))), slices.Sorted(maps.Keys(listed)))
}

func TestImportsPointDown(t *testing.T) {
	depths := map[string]int{}
	for depth, row := range tableRows(t, "Folder") {
		depths["internal/"+quotedNames(row[0])[0]] = depth
	}
	depths["node"], depths["sim"], depths["consensus"] = depths["internal/daemon"], depths["internal/sim"], len(depths)
	depth := func(path string) int {
		name := regexp.MustCompile(`^(internal/)?\w+`).FindString(strings.TrimPrefix(path, module))
		require.Contains(t, depths, name, "the product may import only what architecture.md lists")
		return depths[name]
	}
	engine := regexp.MustCompile(`^github.com/cometbft/cometbft/(consensus|state|mempool|blocksync|store|node)$`)
	world := regexp.MustCompile(`\.|^(os|io|net|sync|log|encoding|context|math/rand)\b`)

	for name, paths := range imports(t, "./consensus", "./node", "./sim", "./internal/...") {
		for _, imported := range paths {
			require.NotRegexp(t, engine, imported, "%s imports CometBFT's engine", name)
			if name == "consensus" {
				require.NotRegexp(t, world, imported, "consensus must stay pure")
			} else if strings.HasPrefix(imported, module) {
				require.GreaterOrEqual(t, depth(imported), depth(name), "%s imports %s", name, imported)
			}
		}
	}
}

func TestNoTypeOfTheReplicaOutgrowsOneJob(t *testing.T) {
	const maxMethods = 30
	methods := map[string]int{}
	for folder := range imports(t, "./internal/replica/...") {
		sources, err := filepath.Glob(root + folder + "/*.go")
		require.NoError(t, err)
		for _, source := range slices.DeleteFunc(sources, func(path string) bool { return strings.HasSuffix(path, "_test.go") }) {
			file, err := parser.ParseFile(token.NewFileSet(), source, nil, 0)
			require.NoError(t, err)
			for _, declaration := range file.Decls {
				if f, ok := declaration.(*ast.FuncDecl); ok && f.Recv != nil {
					methods[folder+"."+strings.TrimPrefix(types.ExprString(f.Recv.List[0].Type), "*")]++
				}
			}
		}
	}
	require.Contains(t, methods, "internal/replica.Replica")
	for name, count := range methods {
		require.LessOrEqual(t, count, maxMethods, "split %s", name)
	}
}
