package cluster

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// Root is the repository's folder, as seen from a suite's.
const Root = "../.."

// Binary is the path of the program under test, once Main has built it.
var Binary string

// Main builds the program and runs a package's tests. TENDERBAKE_BINARY names a
// build to test instead.
func Main(m *testing.M) { buildAndTest(m) }

func buildAndTest(m *testing.M, buildFlags ...string) {
	// Nodes would take the variable for a misspelt setting.
	Binary = os.Getenv("TENDERBAKE_BINARY")
	if err := os.Unsetenv("TENDERBAKE_BINARY"); err != nil {
		panic(err)
	}
	if Binary == "" {
		dir, err := os.MkdirTemp("", "tenderbake-build")
		if err != nil {
			panic(err)
		}
		defer func() { _ = os.RemoveAll(dir) }()
		if Binary, err = build(Root, dir, buildFlags...); err != nil {
			panic(err)
		}
	}
	m.Run()
}

// Build builds the program from a source tree. It lasts until the test ends.
func Build(t testing.TB, source string, flags ...string) Program {
	t.Helper()
	binary, err := build(source, t.TempDir(), flags...)
	require.NoError(t, err)
	return Program(binary)
}

// build puts the program in dir, and returns its path.
func build(source, dir string, flags ...string) (string, error) {
	binary := filepath.Join(dir, "tenderbake")
	cmd := exec.Command("go", slices.Concat([]string{"build", "-o", binary}, flags, []string{"./cmd/tenderbake"})...)
	cmd.Dir = source
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%v: %w\n%s", cmd, err, out)
	}
	return binary, nil
}
