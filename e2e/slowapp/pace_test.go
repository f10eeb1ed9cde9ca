//go:build system

package slowapp

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
	"time"

	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/internal/testkit/slowapp"
)

// endorsed reports whether a member's vote is in the certificate that the chain keeps for a height.
func (m *member) endorsed(height int64, seenFrom *member) bool {
	status, err := m.Client.Status(m.t.Context())
	require.NoError(m.t, err)
	seenFrom.WaitLevel(height + 1)
	commit, err := seenFrom.Client.Commit(m.t.Context(), &height)
	require.NoError(m.t, err)
	for _, vote := range commit.Commit.Signatures {
		if vote.BlockIDFlag == cmttypes.BlockIDFlagCommit && vote.ValidatorAddress.String() == status.ValidatorInfo.Address.String() {
			return true
		}
	}
	return false
}

func TestASlowerValidatorIsInTheCertificates(t *testing.T) {
	t.Parallel()
	costs := slowapp.Costs{slowapp.FinalizeBlock: 50 * time.Millisecond}
	t.Run("min_block_interval", func(t *testing.T) {
		t.Parallel()
		requireSlowerIsCertified(t, startAll(t, 4, costs, "--min-block-interval=1s"))
	})
	t.Run("timeout_commit", func(t *testing.T) {
		t.Parallel()
		var members []*member
		for _, node := range cluster.New(t, 4, 0).Nodes {
			config := []byte("[consensus]\ntimeout_commit = \"1s\"\n")
			require.NoError(t, os.WriteFile(filepath.Join(node.Home, "config", "config.toml"), config, 0o600))
			m := newMember(t, node, "socket", costs)
			m.Start(m.flags...)
			members = append(members, m)
		}
		requireSlowerIsCertified(t, members)
	})
}

func requireSlowerIsCertified(t *testing.T, members []*member) {
	quick, slow := members[0], members[3]
	slow.app.SetCosts(slowapp.Costs{slowapp.FinalizeBlock: 600 * time.Millisecond})
	keepBusy(quick)

	// A busy machine may hold up any one vote, so the test asks for an unbroken run.
	const wanted, tries = 8, 60
	first := quick.Level() + 2
	for height, run := first, 0; run < wanted; height++ {
		require.Less(t, height, first+tries, "no %d certificates in a row have the slow validator", wanted)
		if run++; !slow.endorsed(height, quick) {
			t.Log("absent at height", height)
			run = 0
		}
	}
	slow.awaitDiagnosis(`^healthy: .* takes \d+ms for FinalizeBlock\.$`)
}

func TestANodeThatIsTooSlowNamesTheCallAndIsNamed(t *testing.T) {
	t.Parallel()
	members := startAll(t, 4, nil, "--min-block-interval=200ms")
	quick, slow := members[0], members[3]
	slow.app.SetCosts(slowapp.Costs{slowapp.FinalizeBlock: 1200 * time.Millisecond})
	keepBusy(quick)
	slow.awaitDiagnosis(`^slow_application: .*levels behind and is not gaining.* takes 1\.\ds for FinalizeBlock`)
	quick.awaitDiagnosis(`^degraded: .*node3 \(\w{8}\) cannot keep up`)
	require.NotContains(t, slow.Log(), "clock")

	slow.app.SetCosts(nil)
	for _, m := range []*member{slow, quick} {
		m.awaitDiagnosis(`^healthy: All is well: the chain is moving\.$`)
	}
}

func TestASlowChainIsHealthyOnceItsRoundsHaveStretched(t *testing.T) {
	t.Parallel()
	network := cluster.New(t, 1, 0, "--first-round=200ms")
	m := newMember(t, network.Nodes[0], "socket", slowapp.Costs{slowapp.FinalizeBlock: 2100 * time.Millisecond})
	m.Start(m.flags...)
	m.awaitDiagnosis(`^slow_application: .* takes 2\.\ds for FinalizeBlock, which does not fit`)
	cluster.WaitFor(t, "rounds to stretch", func() bool { return m.metric("consensus_first_round_seconds") > 3 })
	m.awaitDiagnosis(`^healthy: .* for FinalizeBlock\.$`)
	until := m.Level() + 2
	cluster.WaitFor(t, "two more blocks", func() bool {
		require.Regexp(t, "^healthy", m.diagnosis())
		return m.Level() >= until
	})
}

func TestARestingChainIsHealthyUntilItLosesItsQuorum(t *testing.T) {
	t.Parallel()
	members := startAll(t, 4, nil, "--idle-interval=1h")
	m := members[0]
	m.awaitDiagnosis("^healthy: .*resting")
	require.Zero(t, m.metric("consensus_block_due_seconds"))
	require.Greater(t, m.metric("consensus_round"), 1.0)
	require.Contains(t, m.get("/status"), `"resting":true`)

	height := m.Commit("wake=1")
	m.awaitDiagnosis("^healthy: .*resting")
	require.Regexp(t, fmt.Sprintf(`"level":"%d","round":([2-9]|\d\d),[^}]*"late":false`, height), m.get("/dashboard/state"))
	require.Zero(t, m.metric("consensus_benched_members"))

	members[3].Kill()
	m.awaitDiagnosis("^degraded: The chain is resting, but 25%")
	members[2].Kill()
	m.awaitDiagnosis("^missing_power: The chain is resting.* 50%")
}

func TestAnOldGenesisTimeIsNotBlamedOnRefusedProposals(t *testing.T) {
	t.Parallel()
	nodes := cluster.New(t, 4, 0).Nodes[:3]
	var members []*member
	for _, node := range nodes {
		path := filepath.Join(node.Home, "config", "genesis.json")
		genesis, err := os.ReadFile(path)
		require.NoError(t, err)
		genesis = regexp.MustCompile(`"genesis_time": *"[^"]*"`).ReplaceAll(genesis, []byte(`"genesis_time": "2019-12-11T16:11:34Z"`))
		require.NoError(t, os.WriteFile(path, genesis, 0o600))
		m := newMember(t, node, "socket", nil)
		m.Start(m.flags...)
		members = append(members, m)
	}
	cluster.WaitFor(t, "the first block", func() bool {
		require.NotContains(t, members[2].diagnosis(), "refused")
		return members[2].Level() > 0
	})
}

func TestANodeWhoseApplicationHangsStillServesClientsAndPeers(t *testing.T) {
	t.Parallel()
	for _, call := range []slowapp.Call{slowapp.PrepareProposal, slowapp.ProcessProposal, slowapp.FinalizeBlock, slowapp.Commit} {
		t.Run(string(call), func(t *testing.T) {
			nodes := cluster.New(t, 1, 1).Nodes
			hung, late := newMember(t, nodes[0], "socket", nil), newMember(t, nodes[1], "socket", nil)
			hung.Start(hung.flags...)
			hung.Commit("a=1")
			release := hung.hang(call)
			hung.awaitDiagnosis("^application: The application has not answered " + string(call))

			// The hung node is the only source of these blocks.
			height := hung.Level()
			late.Start(late.flags...)
			late.WaitLevel(height)
			require.True(t, hung.app.Running(call))

			release()
			late.WaitLevel(hung.Commit("b=2"))
		})
	}
}

func TestAStopDuringASlowBlockFinishesIt(t *testing.T) {
	t.Parallel()
	m := startAll(t, 1, nil)[0]
	release := m.hang(slowapp.FinalizeBlock)
	before := m.app.Height()
	m.Signal(syscall.SIGTERM)
	cluster.WaitFor(t, "the node to close its RPC port", func() bool { return m.Level() < 0 })
	require.True(t, m.Running(), "the node waits for the application")
	release()
	require.Zero(t, m.WaitExit())
	require.Equal(t, before+1, m.app.Height())

	// The application was not restarted, which the node would demand after half a block.
	m.Start(m.flags...)
	require.GreaterOrEqual(t, m.Level(), before+1)
	require.Greater(t, m.Commit("a=1"), before+1)
}
