package sdk

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/interop/internal/rig"
)

func TestWhatIsNotSupportedIsRefusedByName(t *testing.T) {
	for name, ask := range map[string]func(*member){
		"vote extensions":  func(m *member) { m.SetGenesis("consensus.params.abci.vote_extensions_enable_height", `"1"`) },
		"state sync":       func(m *member) { m.Configure(rig.Settings{"statesync.enable": "true"}) },
		"application-side": func(m *member) { m.Configure(rig.Settings{"mempool.type": `"app"`}) },
	} {
		t.Run(name, func(t *testing.T) {
			m := newMember(t, "node")
			ask(m)
			m.Start().Refuses(t, name, "not supported")
		})
	}
}

// This follows the steps of docs/cometbft.md.
func TestACometBFTChainMigratesByExport(t *testing.T) {
	m, payee := newNetwork(t, 1)[0], newAccount("payee")
	m.Configure(rig.Settings{"consensus.timeout_commit": `"100ms"`})
	m.StartWith("appd", appFlags...)
	m.AwaitHeight(t, 2)
	require.NoError(t, m.commit(t.Context(), m.wallet(t, m.operator).sign(payee)))
	last := m.Height()
	m.Engine.Stop(t)

	m.Start().Refuses(t, "holds CometBFT's blocks", "export")

	exported, data := filepath.Join(m.Home, "exported.json"), filepath.Join(m.Home, "data")
	m.cli(t, "export", "--output-document", exported)
	require.NoError(t, os.Rename(exported, m.Config("genesis.json")))
	require.NoError(t, os.Rename(data, data+".cometbft"))
	require.NoError(t, os.Mkdir(data, 0o700))
	const record = "priv_validator_state.json"
	rig.Write(t, filepath.Join(data, record), rig.Read(t, filepath.Join(data+".cometbft", record)))
	startAll(t, m)

	status, err := m.Client.Status(t.Context())
	require.NoError(t, err)
	require.Greater(t, status.SyncInfo.EarliestBlockHeight, last)
	require.NoError(t, m.commit(t.Context(), m.wallet(t, m.operator).sign(payee)))
	require.EqualValues(t, 2, m.balance(t, payee))

	// An application that has lost its data is replayed from the same initial height.
	last = m.Height()
	m.Engine.Stop(t)
	m.app.Kill()
	require.NoError(t, os.RemoveAll(filepath.Join(data, "application.db")))
	startAll(t, m)
	m.AwaitHeight(t, last+1)
	require.EqualValues(t, 2, m.balance(t, payee))
}
