//go:build releases

package releases

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/gofrs/flock"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

// releases are the released commits. A new release adds its full hash here.
var releases = []string{
	"cd021bbeb12541afa2867edf3e63ec489e8a3c80",
}

func TestMain(m *testing.M) { cluster.Main(m) }

func TestReleases(t *testing.T) {
	current := cluster.Program(cluster.Binary)
	for _, commit := range releases {
		t.Run(commit[:7], func(t *testing.T) {
			source := extract(t, commit)
			released := cluster.Build(t, source, "-buildvcs=false")

			t.Run("api", func(t *testing.T) { requireCompatibleAPI(t, source) })
			t.Run("commands", func(t *testing.T) { requireNoneGone(t, commands, released, current) })
			t.Run("settings", func(t *testing.T) { testSettings(t, released, current) })
			t.Run("routes", func(t *testing.T) { requireNoneGone(t, routes, released, current) })
			t.Run("metrics", func(t *testing.T) { requireNoneGone(t, metrics, released, current) })
			t.Run("network", func(t *testing.T) { testUpgrades(t, released, current) })
		})
	}
}

// extract writes a commit's files into a folder, which lasts until the test ends.
// Its path is the same in every run, since Go's build cache is keyed by path.
func extract(t *testing.T, commit string) string {
	archive := filepath.Join(t.TempDir(), "source.tar")
	export := exec.CommandContext(t.Context(), "git", "archive", "--output", archive, commit)
	export.Dir = cluster.Root
	out, err := export.CombinedOutput()
	require.NoError(t, err, "the released commit %s cannot be read from git: %s"+
		"In a shallow clone, run `git fetch --unshallow`.", commit, out)

	dir := filepath.Join(os.TempDir(), fmt.Sprintf("tenderbake-release-%d-%s", os.Getuid(), commit))
	lock := flock.New(dir + ".lock")
	require.NoError(t, lock.Lock())
	t.Cleanup(func() {
		_ = os.RemoveAll(dir) // the next run tries again
		_ = lock.Unlock()
	})
	require.NoError(t, os.RemoveAll(dir))
	require.NoError(t, os.Mkdir(dir, 0o700))
	run(t, dir, "tar", "-xf", archive)
	return dir
}

// run runs a tool in a folder, which must succeed.
func run(t *testing.T, dir, tool string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), tool, args...)
	cmd.Dir = dir
	out, err := cmd.CombinedOutput()
	require.NoError(t, err, "%v:\n%s", cmd, out)
}

// requireCompatibleAPI compares the public packages of a release's source with this tree's.
func requireCompatibleAPI(t *testing.T, source string) {
	root, err := filepath.Abs(cluster.Root)
	require.NoError(t, err)
	run(t, filepath.Join(root, "dev", "tools"), "go", "tool", "apicheck", source, root)
}

// A survey asks a program what it offers, and returns one line for each fact that
// a user may rely on. It reads no source, so it works for any layout of the code.
type survey func(*testing.T, cluster.Program) []string

// requireNoneGone fails for each fact of the release that is no longer true.
func requireNoneGone(t *testing.T, ask survey, released, current cluster.Program) {
	t.Helper()
	before, now := ask(t, released), ask(t, current)
	require.NotEmpty(t, before, "the survey found nothing in the release")
	slices.Sort(before)
	before = slices.Compact(before)
	for _, fact := range before {
		if !slices.Contains(now, fact) {
			t.Errorf("gone since the release: %s", fact)
		}
	}
	t.Logf("compared %d facts", len(before))
}
