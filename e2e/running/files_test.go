package running

import (
	"bytes"
	"encoding/json"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

func configFile(node *cluster.Node, name string) string {
	return filepath.Join(node.Home, "config", name)
}

func replacing(t testing.TB, pattern, by string) func([]byte) []byte {
	return func(text []byte) []byte {
		require.Regexp(t, pattern, string(text))
		return regexp.MustCompile(pattern).ReplaceAll(text, []byte(by))
	}
}

func TestMistakesInFilesAreNamed(t *testing.T) {
	t.Parallel()
	node := cluster.New(t, 1, 0).Nodes[0]
	for _, mistake := range []struct{ file, pattern, by, want string }{
		{"genesis.json", `"chain_id"`, `"chainid"`, `chainid.*chain_id`},
		{"genesis.json", `"first_round"`, `"frist_round"`, `frist_round.*first_round`},
		{"genesis.json", `"max_gas": *"[^"]*"`, `"max_gas": true`, `block\.max_gas`},
		{"genesis.json", `"power": *"[^"]*"`, `"power": "ten"`, `validators\[0\]\.power`},
		{"genesis.json", `\}\s*$`, ``, `line \d+`},
		{"tenderbake.toml", `\z`, "\nmax_peer = 3\n", `max_peer\b.*max_peers`},
		{"priv_validator_key.json", `"priv_key"`, `"private_key"`, `priv_key`},
	} {
		var original []byte
		path := configFile(node, mistake.file)
		rewrite(t, path, func(text []byte) []byte { original = text; return replacing(t, mistake.pattern, mistake.by)(text) })
		require.Regexp(t, regexp.QuoteMeta(path)+".*"+mistake.want, refusal(t, node))
		rewrite(t, path, func([]byte) []byte { return original })
	}
	node.Start()
}

func TestNodesWithDifferentGenesisFilesBothSaySo(t *testing.T) {
	t.Parallel()
	network := cluster.New(t, 1, 1)
	rewrite(t, configFile(network.Nodes[1], "genesis.json"), replacing(t, `"max_gas": *"[^"]*"`, `"max_gas": "7"`))
	for _, node := range network.Start().Nodes {
		node.WaitLog("the two genesis files differ")
	}
	network.Nodes[0].Commit("a=1")
	require.Zero(t, network.Nodes[1].Level())
}

// untidy sorts the keys of a JSON text, indents it with tabs and unquotes its numbers.
func untidy(t testing.TB, text []byte) []byte {
	var object map[string]json.RawMessage
	require.NoError(t, json.Unmarshal(text, &object))
	text, err := json.MarshalIndent(object, " ", "\t")
	require.NoError(t, err)
	return regexp.MustCompile(`"(-?\d{1,18})"`).ReplaceAll(text, []byte("$1"))
}

func TestBakersWhoseFilesWereSavedByDifferentEditorsShareAChain(t *testing.T) {
	t.Parallel()
	network := cluster.New(t, 3, 0) // a quorum takes all three
	for i, form := range []encoding.Encoding{unicode.UTF8BOM, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)} {
		for _, name := range []string{"genesis.json", "tenderbake.toml", "priv_validator_key.json", "node_key.json"} {
			rewrite(t, configFile(network.Nodes[i], name), func(text []byte) []byte {
				if filepath.Ext(name) == ".json" {
					text = untidy(t, text)
				}
				text, err := form.NewEncoder().Bytes(bytes.ReplaceAll(text, []byte("\n"), []byte("\r\n")))
				require.NoError(t, err)
				return text
			})
		}
	}
	network.Start().Nodes[0].Commit("a=1")
	requireAgreement(t, network.Nodes...)
}
