package sdk

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	abciclient "github.com/cometbft/cometbft/abci/client"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/interop/internal/rig"
)

func TestKilledNodesNeverCommitAWrongState(t *testing.T) {
	members := newNetwork(t, 4)
	watcher, overGRPC, optimistic, victim := members[0], members[1], members[2], members[3]
	overGRPC.Configure(rig.Settings{"abci": `"grpc"`})
	overGRPC.appFlags = []string{"--transport", "grpc"}
	optimistic.appFlags = []string{"--optimistic"}
	startAll(t, members...)

	rig.Step(t, "with its application", func(t *testing.T) {
		stop := watcher.load(t, watcher.operator)
		for _, m := range members[1:] {
			watcher.AwaitVote(t, m.Address())
			m.Engine.Kill()
			m.app.Kill()
			m.Start().AwaitLog(t, "waiting for the application")
			m.startApp()
			m.AwaitVote(t, m.Address())
		}
		stop()
		requireAgreement(t, members...)
	})

	rig.Step(t, "by the death of its application, on an idle chain", func(t *testing.T) {
		victim.app.Kill()
		victim.Engine.Refuses(t, "lost the connection to the application")
		victim.startApp()
		// A restarted application checks signatures wrongly until it has committed a block.
		victim.Start()
		victim.AwaitHeight(t, watcher.Height()+1)
		require.NoError(t, victim.commit(t.Context(), victim.wallet(t, victim.operator).sign(watcher.operator)))
	})

	rig.Step(t, "while its application lives on", func(t *testing.T) {
		const kills = 12
		stop := watcher.load(t, watcher.operator, overGRPC.operator)
		var restarts int
		for i := range kills {
			m := []*member{victim, optimistic}[i%2]
			time.Sleep(rand.N(50 * time.Millisecond)) // to land anywhere in a block
			m.Engine.Kill()
			requireTrueState(t, m, watcher)
			if m.revive(t, watcher.Height()+1) {
				restarts++
			}
			watcher.AwaitVote(t, m.Address())
		}
		stop()
		t.Logf("%d of %d kills needed the application restarted", restarts, kills)
		requireAgreement(t, members...)
	})
}

// revive starts a killed node, and restarts its application only if the node asks.
func (m *member) revive(t *testing.T, height int64) (asked bool) {
	m.Start()
	rig.Await(t, "the node to catch up or ask", func() bool {
		asked = strings.Contains(m.Engine.Log(), "restart the application")
		return asked || m.Engine.Exited() || m.Height() >= height
	})
	if asked {
		gaveUp := !strings.Contains(m.Engine.Log(), "go on by itself")
		m.app.Kill()
		m.startApp()
		if gaveUp {
			m.Engine.Refuses(t)
			m.Start()
		}
	}
	m.AwaitHeight(t, height)
	return asked
}

// appInfo asks an application directly what it has committed.
func (m *member) appInfo(t *testing.T) *abci.ResponseInfo {
	t.Helper()
	client := abciclient.NewSocketClient("tcp://"+m.ABCI, true)
	require.NoError(t, client.Start())
	defer func() { require.NoError(t, client.Stop()) }()
	info, err := client.Info(t.Context(), &abci.RequestInfo{})
	require.NoError(t, err)
	return info
}

func requireTrueState(t *testing.T, m, watcher *member) {
	t.Helper()
	info := m.appInfo(t)
	require.EqualValues(t, watcher.Block(t, info.LastBlockHeight+1).AppHash, info.LastBlockAppHash)
}

// Rounds that are too short for the application make it start on proposals
// that are not decided. A wrong state would halt its node at the next block.
func TestOptimisticExecutionSurvivesFailedRounds(t *testing.T) {
	const failedRounds = 20
	const unstretched = "min_block_interval = '0s'\nidle_interval = '10ms'\nstretch_from = 1_000_000"
	members := newNetwork(t, 4)
	for _, m := range members {
		m.SetGenesis("tenderbake", `{"first_round": "10ms"}`)
		rig.Write(t, m.Config("tenderbake.toml"), []byte(unstretched))
	}
	for _, m := range members[1:] {
		m.appFlags = []string{"--optimistic"}
	}
	startAll(t, members...)
	plain := members[0]
	stop := plain.load(t, plain.operator, members[1].operator)
	height, failed := plain.Height()+1, int32(0)
	rig.Await(t, "rounds to fail", func() bool {
		height++
		failed += min(1, plain.Block(t, height).LastCommit.Round)
		return failed >= failedRounds
	})
	stop()
	requireAgreement(t, members...)
}
