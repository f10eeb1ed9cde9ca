package comet

import (
	"encoding/base64"
	"encoding/json"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/BurntSushi/toml"
	"github.com/cometbft/cometbft/privval"
	e2e "github.com/cometbft/cometbft/test/e2e/pkg"
	"github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/interop/internal/rig"
)

// The heights that testdata/network.toml scripts.
const (
	firstHeight = 1000
	lastHeight  = 1012
)

// appConfig is the file of CometBFT's end-to-end application.
type appConfig struct {
	ChainID          string                      `toml:"chain_id"`
	Listen           string                      `toml:"listen"`
	Protocol         string                      `toml:"protocol"`
	Dir              string                      `toml:"dir"`
	RetainBlocks     int64                       `toml:"retain_blocks"`
	ValidatorUpdates map[string]map[string]int64 `toml:"validator_update"`
	PrivValServer    string                      `toml:"privval_server"`
	PrivValKey       string                      `toml:"privval_key"`
	PrivValState     string                      `toml:"privval_state"`
	ExtensionsFrom   int64                       `toml:"vote_extensions_enable_height"`
	ExtensionsSetAt  int64                       `toml:"vote_extensions_update_height"`
}

func newAppConfig(n *rig.Node) appConfig {
	return appConfig{ChainID: "unused", Listen: "tcp://" + n.ABCI, Protocol: "socket", Dir: n.Home, ExtensionsSetAt: -1}
}

func (c appConfig) start(t *testing.T) *rig.Process {
	path := filepath.Join(c.Dir, "app.toml")
	rig.Write(t, path, try(toml.Marshal(c)).ok(t))
	return rig.Start(t, rig.Program(t, "e2e-app"), path)
}

// A network is testdata/network.toml on loopback.
type network struct {
	*e2e.Testnet
	hosts string // the file that tells the suite where the nodes are
	nodes map[string]*rig.Node
	apps  map[string]appConfig
}

func newNetwork(t *testing.T) *network {
	manifest := try(filepath.Abs("testdata/network.toml")).ok(t)
	w := &network{hosts: filepath.Join(t.TempDir(), "hosts.json"), nodes: map[string]*rig.Node{}, apps: map[string]appConfig{}}
	hosts := e2e.InfrastructureData{Network: "127.0.0.0/8", Instances: map[string]e2e.InstanceData{}}
	var all []*rig.Node
	for name := range try(e2e.LoadManifest(manifest)).ok(t).Nodes {
		n := newHome(t, name)
		w.nodes[name], all = n, append(all, n)
		hosts.Instances[name] = e2e.InstanceData{IPAddress: net.IPv4(127, 0, 0, 1), Port: uint32(netip.MustParseAddrPort(n.RPC).Port())}
	}
	rig.Mesh(all...)
	rig.Write(t, w.hosts, try(json.Marshal(hosts)).ok(t))
	w.Testnet = try(e2e.LoadTestnet(manifest, hosts)).ok(t)

	genesis := types.GenesisDoc{
		ChainID: w.Name, GenesisTime: time.Now(), InitialHeight: w.InitialHeight, AppState: try(json.Marshal(w.InitialState)).ok(t),
	}
	for node, power := range w.Validators {
		genesis.Validators = append(genesis.Validators, types.GenesisValidator{PubKey: node.PrivvalKey.PubKey(), Power: power})
	}
	require.NoError(t, genesis.ValidateAndComplete())
	for _, node := range w.Nodes {
		require.NoError(t, genesis.SaveAs(w.nodes[node.Name].Config("genesis.json")))
		w.apps[node.Name] = w.configure(t, node)
	}
	return w
}

// configure gives a node its key, and connects it as the manifest says.
func (w *network) configure(t *testing.T, node *e2e.Node) appConfig {
	n := w.nodes[node.Name]
	app := newAppConfig(n)
	app.ChainID, app.ValidatorUpdates = w.Name, map[string]map[string]int64{}
	for height, updates := range w.ValidatorUpdates {
		powers := map[string]int64{}
		for updated, power := range updates {
			powers[base64.StdEncoding.EncodeToString(updated.PrivvalKey.PubKey().Bytes())] = power
		}
		app.ValidatorUpdates[strconv.FormatInt(height, 10)] = powers
	}
	switch {
	case strings.Contains(node.Name, "grpc"):
		app.Protocol = "grpc"
	case strings.Contains(node.Name, "unix"):
		app.Listen = rig.UnixAddress(t)
	}
	switch node.PrivvalProtocol {
	case e2e.ProtocolTCP:
		app.PrivValServer = "tcp://" + rig.FreeAddress(t)
	case e2e.ProtocolUNIX:
		app.PrivValServer = rig.UnixAddress(t)
	}
	app.PrivValKey, app.PrivValState = n.Config("priv_validator_key.json"), filepath.Join(n.Home, "data", "priv_validator_state.json")
	if app.PrivValServer != "" { // only the signer has the key
		app.PrivValKey, app.PrivValState = filepath.Join(n.Home, "signer_key.json"), filepath.Join(n.Home, "signer_state.json")
	}
	privval.NewFilePV(node.PrivvalKey, app.PrivValKey, app.PrivValState).Save()
	n.Configure(rig.Settings{
		"proxy_app": strconv.Quote(app.Listen), "abci": strconv.Quote(app.Protocol), "priv_validator_laddr": strconv.Quote(app.PrivValServer),
	})
	return app
}

func TestCometBFTsEndToEndNetwork(t *testing.T) {
	w := newNetwork(t)
	apps := map[string]*rig.Process{}
	start := func(name string) {
		w.nodes[name].Start()
		apps[name] = w.apps[name].start(t)
	}
	for _, node := range w.Nodes {
		if node.StartAt == 0 {
			start(node.Name)
		}
	}
	watcher := w.nodes["socket"]
	evidence := watcher.DoubleSign(t, w.LookupNode("grpc").PrivvalKey, firstHeight+1)
	try(watcher.Client.BroadcastEvidence(t.Context(), evidence)).ok(t)
	watcher.AwaitHeight(t, w.LookupNode("late").StartAt)
	start("late")
	for _, n := range w.nodes {
		n.AwaitHeight(t, lastHeight)
	}

	rig.Step(t, "a node, its application and its signer survive kill -9", func(step *testing.T) {
		const name = "unix-with-tcp-signer"
		w.nodes[name].Engine.Kill()
		apps[name].Kill()
		require.NoError(step, os.Remove(strings.TrimPrefix(w.apps[name].Listen, "unix://"))) // the application leaves its socket behind
		apps[name] = w.apps[name].start(t)
		w.nodes[name].Start("--app-restarted")
		for _, name := range []string{name, "unix-signer"} {
			watcher.AwaitVote(step, w.LookupNode(name).PrivvalKey.PubKey().Address())
		}
	})
	t.Run("the suite", w.runSuite)
	t.Run("the validator sets", w.checkValidatorSets)
	t.Run("the light client", func(t *testing.T) { useLightClient(t, w) })
}

// runSuite leaves out the two tests that assume CometBFT's order of proposers.
func (w *network) runSuite(t *testing.T) {
	t.Setenv("E2E_MANIFEST", w.File)
	t.Setenv("INFRASTRUCTURE_TYPE", "digital-ocean") // which means that a file lists the hosts
	t.Setenv("INFRASTRUCTURE_FILE", w.hosts)
	output := rig.Run(t, rig.Program(t, "e2e-suite"), "-test.v", "-test.skip", "^TestValidator_(Sets|Propose)$")
	outcomes := map[string][]string{}
	for _, match := range regexp.MustCompile(`(?m)^--- (\w+): Test(\w+)`).FindAllStringSubmatch(output, -1) {
		outcomes[match[1]] = append(outcomes[match[1]], match[2])
	}
	t.Log(outcomes)
	require.Equal(t, map[string][]string{
		"PASS": {
			"App_InitialState", "App_Hash", "App_Tx", "App_VoteExtensions", "Block_Header", "Block_Range", "Evidence_Misbehavior", "Validator_Sign",
		},
		"SKIP": {"Net_Peers"}, // it always skips itself
	}, outcomes)
}

// checkValidatorSets stands in for TestValidator_Sets. The hash covers the keys,
// the powers and their order, and not the proposer priorities.
func (w *network) checkValidatorSets(t *testing.T) {
	want := types.NewValidatorSet(nil)
	update := func(powers map[*e2e.Node]int64) {
		var changes []*types.Validator
		for node, power := range powers {
			changes = append(changes, types.NewValidator(node.PrivvalKey.PubKey(), power))
		}
		require.NoError(t, want.UpdateWithChangeSet(changes))
	}
	update(w.ValidatorUpdates[0])
	for height := int64(firstHeight); height <= lastHeight; height++ {
		update(w.ValidatorUpdates[height-2])
		for name, n := range w.nodes {
			require.Equal(t, want.Hash(), n.Validators(t, height).Hash(), "height %d on %s", height, name)
		}
	}
}

func TestAnApplicationThatTurnsOnVoteExtensionsIsRefused(t *testing.T) {
	for name, height := range map[string]int64{"in InitChain": 0, "in FinalizeBlock": 2} {
		t.Run(name, func(t *testing.T) {
			n := newHome(t, "node")
			app := newAppConfig(n)
			app.ExtensionsSetAt, app.ExtensionsFrom = height, 100
			app.start(t)
			n.Start().Refuses(t, "vote extensions are not supported")
		})
	}
}

func TestBlocksThatTheApplicationReleasesArePruned(t *testing.T) {
	n := newHome(t, "node")
	app := newAppConfig(n)
	app.RetainBlocks = 2
	app.start(t)
	n.Start()
	n.AwaitHeight(t, 1)
	rig.Await(t, "two blocks to be left", func() bool {
		sync := try(n.Client.Status(t.Context())).ok(t).SyncInfo
		return sync.EarliestBlockHeight > 1 && sync.EarliestBlockHeight == sync.LatestBlockHeight-1
	})
	_, err := n.Client.Block(t.Context(), new(int64(1)))
	require.ErrorContains(t, err, "height 1 is not available, lowest height is")
}
