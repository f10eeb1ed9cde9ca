package formats

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
)

func TestReleasedHomes(t *testing.T) {
	archives, err := filepath.Glob("testdata/*/*.zip")
	require.NoError(t, err)
	require.NotEmpty(t, archives)
	for _, path := range archives {
		t.Run(strings.TrimSuffix(strings.TrimPrefix(path, "testdata/"), ".zip"), func(t *testing.T) {
			folder := unzip(t, path)
			encoded, err := fs.ReadFile(folder, recordFile)
			require.NoError(t, err)
			released := decode[record](t, encoded)
			// Each part has a copy of its own, so that each is the first to open it.
			t.Run("stored", func(t *testing.T) { checkStored(t, restore(t, folder), released) })
			t.Run("commands", func(t *testing.T) { checkCommands(t, restore(t, folder), released) })
			t.Run("running", func(t *testing.T) {
				n := restore(t, folder)
				setClock(t, released.Time)
				checkCalls(t, n, released)
				checkChainGoesOn(t, n, released)
			})
		})
	}
}

// setClock puts nodes back in time, since rounds grow for as long as a chain stands still.
func setClock(t *testing.T, now time.Time) {
	clock := cluster.Clock(filepath.Join(t.TempDir(), "skew"))
	clock.Skew(t, time.Until(now))
	name, value, _ := strings.Cut(clock.Env(), "=")
	t.Setenv(name, value)
}

func checkStored(t *testing.T, n network, released record) {
	for _, node := range []*cluster.Node{n.locked, n.whole} {
		require.Equal(t, released.Stored[nameOf(node)], readStored(t, node), nameOf(node))
	}
	for node, want := range map[*cluster.Node]bool{n.unused: true, n.slashed: false} {
		_, _, known := homeOf(t, node).PriorSigning()
		require.Equal(t, want, known, "whether the key of %s is known never to have signed", nameOf(node))
	}
}

func checkCommands(t *testing.T, n network, released record) {
	require.NotEmpty(t, released.Commands)
	for command, want := range released.Commands {
		requireAllOf(t, want, n.run(t, command), command)
	}
}

// checkCalls runs one baker at a time, so that the chain stays where it was.
func checkCalls(t *testing.T, n network, released record) {
	for _, node := range []*cluster.Node{n.whole, n.locked} {
		calls := released.Calls[nameOf(node)]
		require.NotEmpty(t, calls)
		n.start(node)
		for _, path := range slices.Sorted(maps.Keys(calls)) {
			requireAllOf(t, calls[path], call(t, node, path), nameOf(node)+" "+path)
		}
		node.Stop()
	}
}

func checkChainGoesOn(t *testing.T, n network, released record) {
	n.start(n.locked)
	n.start(n.whole)
	n.locked.Commit("colour=new")
	n.stake(t, "transfer", "1", home.Friend, home.Founder)
	lock, last := released.Stored[nameOf(n.locked)].Signed, n.whole.Level()
	for _, node := range []*cluster.Node{n.locked, n.whole} {
		node.WaitLevel(last)
		require.Equal(t, "new", node.Query("colour"))
		require.Equal(t, lock.LockedValue, blockHash(t, node, int64(lock.Level)), "the locked value must be decided")
		old := decode[txSearch](t, released.Calls[nameOf(node)][colourSearch]).Total
		require.Equal(t, old+1, decode[txSearch](t, call(t, node, colourSearch)).Total, "a search must span the upgrade")
	}
	for _, node := range []*cluster.Node{n.locked, n.whole} {
		node.Stop()
		verdict := decode[struct {
			Last int64 `json:"last_level"`
		}](t, n.run(t, "verify --home DIR/"+nameOf(node)))
		require.GreaterOrEqual(t, verdict.Last, last)
	}
}

const colourSearch = `/tx_search?query="kv.key='colour'"&prove=true&per_page=100`

type txSearch struct {
	Total int `json:"total_count,string"`
}

func blockHash(t *testing.T, node *cluster.Node, level int64) string {
	return decode[struct {
		ID struct{ Hash string } `json:"block_id"`
	}](t, call(t, node, fmt.Sprintf("/block?height=%d", level))).ID.Hash
}

// requireAllOf compares two JSON texts. Today's may have fields that the release's lacks.
func requireAllOf(t *testing.T, released, today json.RawMessage, what string) {
	want := decode[any](t, released)
	require.Equal(t, want, withoutAdditions(decode[any](t, today), want), what)
}

func withoutAdditions(today, released any) any {
	switch today := today.(type) {
	case map[string]any:
		fields, _ := released.(map[string]any)
		for name, value := range today {
			if old, found := fields[name]; found {
				today[name] = withoutAdditions(value, old)
			} else {
				delete(today, name)
			}
		}
	case []any:
		items, _ := released.([]any)
		for i := range min(len(today), len(items)) {
			today[i] = withoutAdditions(today[i], items[i])
		}
	}
	return today
}
