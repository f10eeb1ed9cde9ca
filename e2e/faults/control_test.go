//go:build system && linux

package faults

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// A test that passes shows little unless a broken build fails it.
func TestCrashPointsCatchBrokenBuilds(t *testing.T) {
	for name, fault := range map[string]struct {
		file, right, wrong string
		complaints         []string
	}{
		"sending before saving": {
			"internal/replica/ledger.go", "dirty := l.store.Dirty()", "l.outbox.Send(); dirty := l.store.Dirty()",
			[]string{"the signing record lacks what was sent", "signed twice"},
		},
		"not syncing decisions": {
			"internal/storage/store/store.go", "s.batch.Commit(sync)", "s.batch.Commit(sync && s.head.decided == s.onDisk.decided)",
			[]string{"a reported level is lost"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			overlay := overlayReplacing(t, filepath.Join("../..", fault.file), fault.right, fault.wrong)
			out, err := exec.CommandContext(t.Context(),
				"go", "test", "-overlay", overlay, "-vet=off", "../../internal/sim/crashtest", "-run", "/broadcast_votes").CombinedOutput()
			t.Logf("the broken build's tests say:\n%s", out)
			require.Error(t, err)
			for _, complaint := range fault.complaints {
				require.True(t, strings.Contains(string(out), complaint), "they should say %q", complaint)
			}
		})
	}
}

// overlayReplacing returns a file for the go command's -overlay, which changes one piece of a source file.
func overlayReplacing(t *testing.T, path, right, wrong string) string {
	path, err := filepath.Abs(path)
	require.NoError(t, err)
	source, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, 1, strings.Count(string(source), right), "%s must hold %q once: plant the fault anew", path, right)

	dir := t.TempDir()
	broken, overlay := filepath.Join(dir, "broken.go"), filepath.Join(dir, "overlay.json")
	require.NoError(t, os.WriteFile(broken, []byte(strings.Replace(string(source), right, wrong, 1)), 0o600))
	encoded, err := json.Marshal(map[string]map[string]string{"Replace": {path: broken}})
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(overlay, encoded, 0o600))
	return overlay
}
