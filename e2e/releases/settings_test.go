//go:build releases

package releases

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

// settingLine matches a line of tenderbake.toml, where defaults are commented out.
var settingLine = regexp.MustCompile(`(?m)^(?:# )?((\w+) = .*)`)

// testSettings gives the current program each setting that the release lists in a
// new home, in the file and then as a variable. The flags are among the commands'.
func testSettings(t *testing.T, released, current cluster.Program) {
	home := t.TempDir()
	released.Run(t, "init", "--home", home)
	file := filepath.Join(home, "config", "tenderbake.toml")
	listed, err := os.ReadFile(file)
	require.NoError(t, err)
	settings := settingLine.FindAllStringSubmatch(string(listed), -1)
	require.NotEmpty(t, settings)

	load := func(t *testing.T, line string) cluster.Result {
		require.NoError(t, os.WriteFile(file, []byte(line), 0o600))
		return current.Try(t, "keys", "show", "--home", home)
	}
	require.NotZero(t, load(t, "no_such_setting = 1").Code, "unknown keys are accepted, so accepting one shows nothing")
	for _, match := range settings {
		line, name := match[1], match[2]
		t.Run(name, func(t *testing.T) {
			result := load(t, line)
			assert.Zero(t, result.Code, "gone since the release: setting %s\n%s", line, result.Stderr)

			// Unknown variables are ignored, so only a refusal shows that one is read.
			variable := "TENDERBAKE_" + strings.ToUpper(name)
			t.Setenv(variable, "\x01")
			result = load(t, "")
			assert.True(t, result.Code != 0 && strings.Contains(result.Stderr, variable),
				"gone since the release: variable %s, whose bad value was not refused\n%s", variable, result.Stderr)
		})
	}
}
