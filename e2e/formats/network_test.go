package formats

import (
	"archive/zip"
	"encoding/json"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
)

func TestMain(m *testing.M) { cluster.MainSkewable(m) }

// network has four first bakers. The last two have been slashed, so the chain
// moves only while both of the others run.
type network struct {
	*cluster.Network
	// locked has pruned, and was killed while it held a lock.
	locked *cluster.Node
	// whole keeps every level, and was stopped cleanly.
	whole *cluster.Node
	// slashed ran until it lost its seat, and keeps no data.
	slashed *cluster.Node
	// unused never ran.
	unused *cluster.Node
}

func newNetwork(t *testing.T, flags ...string) network {
	n := cluster.New(t, 4, 0, flags...)
	return network{n, n.Nodes[0], n.Nodes[1], n.Nodes[2], n.Nodes[3]}
}

// restore returns a copy of a network's folder, on ports of its own.
func restore(t *testing.T, folder fs.FS) network {
	n := newNetwork(t)
	require.NoError(t, os.RemoveAll(n.Dir))
	require.NoError(t, os.CopyFS(n.Dir, folder))
	return n
}

func unzip(t *testing.T, path string) fs.FS {
	archive, err := zip.OpenReader(path)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, archive.Close()) })
	return archive
}

// start overrides the addresses in a restored node's settings, which may be another test's by now.
func (n network) start(node *cluster.Node) {
	other := n.locked
	if node == other {
		other = n.whole
	}
	node.Start("--p2p-listen", node.P2P, "--rpc-listen", node.RPC, "--peers", other.P2P, "--discover=false")
}

// stake makes a move with the key of one of the network's accounts.
func (n network) stake(t *testing.T, move, amount, target, from string) {
	cluster.Run(t, "stake", move, amount, target, "--from", from, "--home", n.Dir, "--node", n.whole.RPC, "--timeout", cluster.Patience.String())
}

// run returns what a command prints as JSON, with DIR for the network's folder.
func (n network) run(t *testing.T, command string) json.RawMessage {
	args := strings.Fields(command + " --json")
	for i := range args {
		args[i] = strings.Replace(args[i], "DIR", n.Dir, 1)
	}
	return json.RawMessage(strings.ReplaceAll(cluster.Run(t, args...), n.Dir, "DIR"))
}

func nameOf(node *cluster.Node) string { return filepath.Base(node.Home) }

func homeOf(t *testing.T, node *cluster.Node) *home.Home {
	h, err := home.Load(node.Home, nil)
	require.NoError(t, err)
	return h
}
