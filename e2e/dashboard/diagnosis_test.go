//go:build system

package dashboard

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

const allIsWell = "All is well"

func TestMissingBakersAreNamedWithTheirPower(t *testing.T) {
	t.Parallel()
	nodes := cluster.New(t, 4, 1).Start().Nodes
	awaitDiagnosis(t, nodes[0], "healthy", allIsWell)

	nodes[3].Kill()
	awaitDiagnosis(t, nodes[0], "degraded", `moving, but 25% of the voting power \(1000 of 4000\) is missing, that of node3 \(\w{8}\)\.`)

	// A frozen baker keeps its connections.
	nodes[2].Signal(syscall.SIGSTOP)
	for _, node := range []*cluster.Node{nodes[0], nodes[4]} {
		awaitDiagnosis(t, node, "missing_power", `No block for \S+: 50% .* that of node[23] \(\w{8}\) and node[23] \(\w{8}\), and a block needs`)
	}
	awaitMetric(t, nodes[0], "consensus_missing_power", "2000$")

	nodes[2].Signal(syscall.SIGCONT)
	nodes[3].Start()
	awaitShown(t, nodes[0], "healthy", allIsWell)
}

func TestALoneNodeAndThenADifferentGenesisAreNamed(t *testing.T) {
	t.Parallel()
	nodes := cluster.New(t, 2, 0).Nodes
	nodes[0].Start()
	awaitDiagnosis(t, nodes[0], "no_peers", "this node has no peers")
	setGenesisTime(t, nodes[1], time.Now().Add(-time.Hour))
	nodes[1].Start()
	for _, node := range nodes {
		awaitDiagnosis(t, node, "incompatible", "the two genesis files differ")
	}
}

func setGenesisTime(t *testing.T, node *cluster.Node, to time.Time) {
	path := filepath.Join(node.Home, "config", "genesis.json")
	genesis, err := os.ReadFile(path)
	require.NoError(t, err)
	genesis = regexp.MustCompile(`"genesis_time": *"[^"]*"`).ReplaceAll(genesis, fmt.Appendf(nil, `"genesis_time": %q`, to.UTC().Format(time.RFC3339)))
	require.NoError(t, os.WriteFile(path, genesis, 0o600))
}

func TestAChainThatHasNotBegunIsNoFault(t *testing.T) {
	t.Parallel()
	nodes := cluster.New(t, 2, 0, "--first-round", "10m").Nodes
	nodes[0].Start()
	awaitShown(t, nodes[0], "starting", "has just started, and waits for level 1")
	nodes[0].Stop()
	setGenesisTime(t, nodes[1], time.Now().Add(2*time.Hour))
	nodes[1].Start()
	awaitDiagnosis(t, nodes[1], "before_genesis", `starts at its genesis time, \S+, which is 1h5\S+ away`)
}

func TestAnApplicationThatIsAbsentHungOrSlowIsNamed(t *testing.T) {
	t.Parallel()
	node := cluster.New(t, 1, 0, "--first-round", "3s").Nodes[0]
	address := node.SpareAddress()
	node.Launch("--app", address)
	awaitStatus(t, node, `cannot start yet: it has waited \S+ for its application`)
	awaitMetric(t, node, `diagnosis{cause="application"}`, "1$")

	app := serveApplication(t, address)
	node.WaitLevel(2)
	app.finalizing.shut.Store(true)
	awaitDiagnosis(t, node, "application", "The application has not answered FinalizeBlock for")
	awaitMetric(t, node, "app_waiting_seconds", "[1-9]")
	app.finalizing.shut.Store(false)
	awaitShown(t, node, "healthy", allIsWell)

	// No one call takes long enough to have hung.
	app.finalizing.delay.Store(int64(2500 * time.Millisecond))
	app.others.delay.Store(int64(2500 * time.Millisecond))
	awaitText(t, "the log", `takes .*2\.\ds for FinalizeBlock.*cause=slow_application`, node.Log)
}

func TestASignerThatIsAbsentOrHungIsNamed(t *testing.T) {
	t.Parallel()
	node := cluster.New(t, 1, 0, "--chain-id", "signed").Nodes[0]
	address := node.SpareAddress()
	node.Launch("--signer-listen", address, "--sign-without-record")
	awaitStatus(t, node, `cannot start yet: it has waited \S+ for a remote signer`)
	awaitMetric(t, node, `diagnosis{cause="signer"}`, "1$")

	signer := serveSigner(t, node, "signed", address)
	node.WaitLevel(2)
	signer.shut.Store(true)
	awaitDiagnosis(t, node, "signer", "signer (has not answered|does not sign)")
	awaitMetric(t, node, "signer_failing", "1$")
	signer.stop()
	serveSigner(t, node, "signed", address)
	awaitShown(t, node, "healthy", allIsWell)
}

func TestBakersThatRefuseEveryProposalAreNotCalledMissing(t *testing.T) {
	t.Parallel()
	network := cluster.New(t, 2, 0)
	for _, node := range network.Nodes {
		serveApplication(t, node.SpareAddress()).rejects.Store(true)
		node.Launch("--app", node.SpareAddress())
	}
	awaitDiagnosis(t, network.Nodes[0], "undecided", "enough power seems to be present.*refused proposals")
	awaitMetric(t, network.Nodes[0], "consensus_missing_power", "0$")
}

func TestASyncShowsItsProgress(t *testing.T) {
	t.Parallel()
	network := cluster.New(t, 1, 1)
	baker, late := network.Nodes[0], network.Nodes[1]
	serveApplication(t, baker.SpareAddress())
	baker.Start("--app", baker.SpareAddress())
	load := cluster.StartLoad(t, baker)
	baker.WaitLevel(100)
	load.Stop()
	app := serveApplication(t, late.SpareAddress())
	app.finalizing.delay.Store(int64(500 * time.Millisecond))
	late.Start("--app", late.SpareAddress())
	awaitDiagnosis(t, late, "syncing", `catching up: it has level \d+ of \d+`)

	app.finalizing.delay.Store(0)
	awaitShown(t, late, "healthy", allIsWell)
}

func TestBlocksThatNoPeerKeepsAreNamed(t *testing.T) {
	t.Parallel()
	nodes := cluster.New(t, 1, 1).Nodes
	nodes[0].Start("--retain-blocks=5")
	load := cluster.StartLoad(t, nodes[0])
	awaitMetric(t, nodes[0], "store_base_level", `\d\d`)
	load.Stop()
	nodes[1].Start()
	awaitDiagnosis(t, nodes[1], "unserved", "needs level 1, which no peer keeps")
}

func TestALostSigningRecordThatStopsTheChainIsNamed(t *testing.T) {
	t.Parallel()
	nodes := cluster.New(t, 2, 0).Start().Nodes
	nodes[1].WaitLevel(3)
	nodes[1].Stop()
	require.NoError(t, os.RemoveAll(filepath.Join(nodes[1].Home, "data")))
	nodes[1].Start()
	awaitDiagnosis(t, nodes[1], "signing_record", "signs nothing.*--sign-without-record")
	awaitDiagnosis(t, nodes[0], "missing_power", "that of node1")
}

// This test is not parallel, since a node that is starved of CPU may doubt its clock.
func TestAWrongClockIsNamedByItsNodeAndByTheOthers(t *testing.T) {
	nodes := cluster.New(t, 4, 0).Nodes
	clock := nodes[3].OwnClock()
	for _, node := range nodes[:3] {
		node.Launch()
	}
	nodes[3].Start()
	nodes[3].WaitLevel(2)

	for skew, words := range map[time.Duration]string{30 * time.Second: "ahead of", -30 * time.Second: "behind"} {
		clock.Skew(t, skew)
		awaitShown(t, nodes[3], "clock", `This node's clock is (29|3\d)s `+words+" most of its peers")
		awaitText(t, "the log", words+" most of its peers.*cause=clock", nodes[3].Log)
		awaitText(t, "a peer's dashboard", `"name":"node3"[^}]*"clock_off":true`, func() string {
			_, state := get(t, nodes[0].URL()+"/dashboard/state")
			return state
		})
		nodes[0].WaitLevel(nodes[0].Level() + 3)
	}
	require.NotContains(t, nodes[0].Log(), "cause=clock")
	clock.Skew(t, 0)
	awaitShown(t, nodes[3], "healthy", allIsWell)
}

func TestTheLogSumsUpAChainAtFullSpeed(t *testing.T) {
	t.Parallel()
	node := cluster.New(t, 1, 0).Start("--log-format=json").Nodes[0]
	load := cluster.StartLoad(t, node)
	node.WaitLevel(100)
	load.Stop()
	awaitText(t, "the log", `"msg":"committed".*"txs":[1-9]`, node.Log)
	node.Stop()
	lines := strings.Split(strings.TrimSpace(node.Log()), "\n")
	require.Less(t, len(lines), 50)
	for _, line := range lines {
		require.True(t, json.Valid([]byte(line)), line)
	}
}

func TestProfilesAreServedOnlyOnRequest(t *testing.T) {
	t.Parallel()
	node := cluster.New(t, 1, 0).Start().Nodes[0]
	status, _ := get(t, node.URL()+"/debug/pprof/goroutine")
	require.Equal(t, http.StatusNotFound, status)
	node.Stop()
	node.Start("--pprof")
	_, stacks := get(t, node.URL()+"/debug/pprof/goroutine?debug=1")
	require.Contains(t, stacks, "keepWatch")
}
