//go:build system && linux

package manual

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/e2e/internal/netns"
)

// machineNames are in the order of the guide's addresses.
var machineNames = []string{"one", "two", "three", "four", "sentry", "spare"}

// standIns replace the two programs that need real machines. Each machine's home
// is a folder beside the others'. Starting waits for the node, as a person's
// next command would.
const standIns = `
scp() {
	local source
	for source in "${@:1:$#-1}"; do cp "../${source/://}" "${!#}"; done
}
systemctl() {
	if [[ $1 =~ stop|disable|restart ]]; then
		kill "$(cat pid)"
		flock running true
	fi
	if [[ $1 =~ start|enable ]]; then
		(flock 9; exec $EXEC_START) 9>running >>log 2>&1 </dev/null &
		echo $! >pid
		until tenderbake status >/dev/null 2>&1; do kill -0 $!; sleep 0.05; done
	fi
}
`

type machines struct {
	t         *testing.T
	dir       string
	hosts     []*netns.Host
	execStart string
}

func (m machines) run(name, script string) string {
	m.t.Helper()
	cmd := m.hosts[slices.Index(machineNames, name)].Command("timeout", "--foreground", "300", "bash", "-e", "-o", "pipefail", "-c", standIns+script)
	cmd.Dir = filepath.Join(m.dir, name)
	cmd.Env = append(os.Environ(), "PATH="+m.dir+":"+os.Getenv("PATH"), "HOME="+cmd.Dir, "EXEC_START="+m.execStart)
	out, err := cmd.CombinedOutput()
	log, _ := os.ReadFile(filepath.Join(cmd.Dir, "log")) // there is none before the first start
	require.NoError(m.t, err, "on %s:\n%s\n%s\n%s", name, script, out, log[max(0, len(log)-2000):])
	return string(out)
}

func TestOperatingGuide(t *testing.T) {
	guide := read(t, root+"docs/operating.md")
	m := machines{t: t, dir: t.TempDir(), hosts: netns.New(t, len(machineNames)).Hosts}
	require.NoError(t, os.Symlink(cluster.Binary, filepath.Join(m.dir, "tenderbake")))
	for _, name := range machineNames {
		require.NoError(t, os.Mkdir(filepath.Join(m.dir, name), 0o700))
	}

	unit := regexp.MustCompile("(?s)```ini\n(.*?)```").FindStringSubmatch(guide)[1]
	unit = strings.ReplaceAll(unit, "/usr/local/bin", m.dir)
	m.execStart = regexp.MustCompile(`ExecStart=(.*)`).FindStringSubmatch(unit)[1]
	unitFile := filepath.Join(m.dir, "tenderbake.service")
	require.NoError(t, os.WriteFile(unitFile, []byte(unit), 0o644))
	complaints, err := exec.Command("systemd-analyze", "verify", unitFile).CombinedOutput()
	require.NoError(t, err, "%s", complaints)
	require.NotContains(t, string(complaints), "tenderbake.service")

	blocks := regexp.MustCompile("(?s)```sh\n# on ([^\n]*)\n(.*?)```").FindAllStringSubmatch(guide, -1)
	require.Len(t, blocks, strings.Count(guide, "```sh"))
	for _, block := range blocks {
		for name := range strings.SplitSeq(block[1], ", ") {
			m.run(name, block[2])
		}
	}

	// With the first baker gone, a quorum needs the restored, the hidden and the moved one.
	m.run("one", "systemctl stop tenderbake")
	cluster.WaitFor(t, "a write without the first baker", func() bool {
		m.run("four", "tenderbake tx --timeout 5s last=yes || true")
		return m.run("two", "tenderbake query last 2>/dev/null || true") != ""
	})
	var committee struct{ Members []json.RawMessage }
	require.NoError(t, json.Unmarshal([]byte(m.run("spare", "tenderbake committee --json")), &committee))
	require.Len(t, committee.Members, 4, "nobody was slashed")

	response, err := m.hosts[slices.Index(machineNames, "four")].HTTP().Get("http://127.0.0.1:26657/net_info")
	require.NoError(t, err)
	defer func() { _ = response.Body.Close() }()
	var links struct {
		Result struct{ Peers []json.RawMessage }
	}
	require.NoError(t, json.NewDecoder(response.Body).Decode(&links))
	require.Len(t, links.Result.Peers, 1, "the hidden baker has only its sentry")
}
