package home

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var update = flag.Bool("update", false, "rewrite the table in docs/settings.md")

func TestFlagsBeatVariablesWhichBeatTheFile(t *testing.T) {
	h := newHome(t)
	write(t, h.SettingsFile(), "max_peers = '1'\nmempool_txs = 1\nretain_blocks = 1\ncommit_wait = '5ms'\nindex = false")
	t.Setenv("TENDERBAKE_MEMPOOL_TXS", "2")
	t.Setenv("TENDERBAKE_RETAIN_BLOCKS", "2")
	t.Setenv("TENDERBAKE_MAX_PEER", "2")
	t.Setenv("TENDERBAKE_SERVICE_HOST", "not ours")
	h, err := Load(h.Dir, Overrides{"retain_blocks": "3"})
	require.NoError(t, err)
	s := h.Settings
	require.Equal(t, []int{1, 2, 3}, []int{s.MaxPeers, s.MempoolTxs, int(s.RetainBlocks)})
	require.Equal(t, new(5*time.Millisecond), s.CommitWait)
	require.False(t, s.Index)
	require.Equal(t, []string{"TENDERBAKE_MAX_PEER is not a setting: did you mean TENDERBAKE_MAX_PEERS?"}, h.Notes)
}

func TestAFaultySettingIsNamedWithItsFile(t *testing.T) {
	h := newHome(t)
	for content, want := range map[string]string{
		`retain_block = 1`:           `"retain_block" is not a known setting: did you mean retain_blocks?`,
		"[rpc]\nlisten = ':1'":       `"rpc.listen" is not a known setting: did you mean rpc_listen?`,
		`pace = "clock"`:             `pace is not a setting: all nodes share it`,
		`sign_without_record = true`: `sign_without_record: this holds for one start only`,
		`pull_interval = 5`:          `pull_interval: "5" is not a duration`,
		`max_peers = -1`:             `max_peers: "-1" is not a whole number`,
		`rpc_listen = ""`:            `rpc_listen: "" is not a TCP host:port`,
		`app = "http://x:1"`:         `app: "http://x:1" is not kv`,
		`moniker = "a\u001b[2J"`:     `moniker: "a\x1b[2J" has a character`,
		"\napp = kv":                 `line 2 is not valid TOML`,
	} {
		write(t, h.SettingsFile(), content)
		_, err := Load(h.Dir, nil)
		require.ErrorContains(t, err, h.SettingsFile()+": "+want)
	}
}

func FuzzSettingsReadBackAsWritten(f *testing.F) {
	all := func(string) bool { return true }
	defaults := DefaultSettings()
	f.Add(defaults.encode(all))
	f.Add([]byte("moniker = 'é\"\\'\npeers = 'a:1, b:2'\nrecheck = false\ncommit_wait = '1.5s'\nlog_level = 'DEBUG'\nidle_interval = 'never'"))
	read := func(raw []byte) (Settings, error) {
		settings := DefaultSettings()
		values, err := parseTOML(raw)
		if err == nil {
			err = settings.applyFile(values)
		}
		return settings, err
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		if settings, err := read(raw); err == nil {
			again, err := read(settings.encode(all))
			require.NoError(t, err)
			require.Equal(t, settings, again)
		}
	})
}

func TestTheDocsListEverySetting(t *testing.T) {
	const path, header = "../../../docs/settings.md", "| Setting | Default | Meaning |\n|---|---|---|\n"
	var rows []string
	defaults := DefaultSettings()
	for _, s := range defaults.Table() {
		name, value := s.Name, "`"+s.value.toml()+"`"
		if s.FlagOnly {
			name, value = "--"+s.Flag(), "flag only"
		}
		rows = append(rows, fmt.Sprintf("| `%s` | %s | %s |", name, value, s.Help))
	}
	page := string(mustRead(t, path))
	before, rest, _ := strings.Cut(page, header)
	table, after, _ := strings.Cut(rest, "\n\n")
	if *update {
		require.NoError(t, os.WriteFile(path, []byte(before+header+strings.Join(rows, "\n")+"\n\n"+after), publicFile))
		return
	}
	require.Equal(t, rows, strings.Split(table, "\n"), "run: go test ./internal/daemon/home -update")
	for _, key := range protocolKeys {
		require.Contains(t, after, "| `"+key+"` |")
	}
	for _, gap := range append(cometRefusals, cometNotes...) {
		require.Contains(t, after, "`"+gap.key+"`")
	}
	for _, pair := range cometSettings {
		require.Contains(t, after, fmt.Sprintf("| `%s` | `%s` |", pair[0], pair[1]))
	}
}
