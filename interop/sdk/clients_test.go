package sdk

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/interop/internal/rig"
)

// transfersPerBlock leaves a burst's later transfers in the mempool, to be checked again.
const transfersPerBlock = 5

func TestClientsOfAFourNodeChain(t *testing.T) {
	members := newNetwork(t, 4)
	for _, m := range members {
		m.SetGenesis("consensus.params.block.max_gas", fmt.Sprintf(`"%d"`, transfersPerBlock*transferGas))
	}
	api := rig.FreeAddress(t)
	// The SDK simulates transactions, for --gas auto, only with one of its servers on.
	members[1].appFlags = []string{"--api.enable", "--api.address", "tcp://" + api}
	before := readConfigs(t, members[0])
	startAll(t, members...)

	t.Run("the SDK's CLI", func(t *testing.T) { useCLI(t, members[1], members[0]) })
	t.Run("the SDK's REST server", func(t *testing.T) { useREST(t, members[1], api) })
	t.Run("CosmJS", func(t *testing.T) {
		m, payee := members[2], newAccount(t.Name())
		rig.Run(t, "node", "../cosmjs/send.js", m.RPC, hex.EncodeToString(m.operator.key.Bytes()), payee.address)
		require.EqualValues(t, 7, m.balance(t, payee))
	})
	t.Run("a sender that does not wait for blocks", func(t *testing.T) {
		const transfers = 100
		m, payee := members[3], newAccount(t.Name())
		w, from := m.wallet(t, m.operator), members[0].Height()
		for range transfers {
			result, err := m.Client.BroadcastTxSync(t.Context(), w.sign(payee))
			require.NoError(t, err)
			require.Zero(t, result.Code, result.Log)
		}
		rig.Await(t, "every transfer", func() bool { return members[0].balance(t, payee) == transfers })
		for height := members[0].Height(); height > from; height-- {
			require.LessOrEqual(t, len(members[0].Block(t, height).Txs), transfersPerBlock)
		}
	})
	t.Run("an idle chain beats once a second although its hash changes", func(t *testing.T) {
		first := members[0].Block(t, members[0].Height()+1)
		second := members[0].Block(t, first.Height+1)
		require.Empty(t, second.Txs)
		require.NotEqual(t, first.AppHash, second.AppHash)
		require.GreaterOrEqual(t, second.Time.Sub(first.Time).Seconds(), 1.0)
	})
	requireAgreement(t, members...)
	require.Equal(t, before, readConfigs(t, members[0]), "the home's files must be left alone")
}

// The SDK's defaults count blocks as if they were time.
func TestABusyChainCanKeepItsOldPace(t *testing.T) {
	const interval = 300 * time.Millisecond
	m := newNetwork(t, 1)[0]
	m.startApp()
	m.Start("--min-block-interval", interval.String())
	m.AwaitHeight(t, 1)
	stop, from := m.load(t, m.operator), m.Height()
	for height := from; height < from+5; height++ {
		require.GreaterOrEqual(t, m.Block(t, height+1).Time.Sub(m.Block(t, height).Time), interval)
	}
	stop()
}

func readConfigs(t *testing.T, m *member) map[string]string {
	files := map[string]string{}
	for _, path := range append(must(filepath.Glob(m.Config("*.*"))), filepath.Join(m.Home, "data", "priv_validator_state.json")) {
		files[path] = string(rig.Read(t, path))
	}
	return files
}

type txResponse struct {
	TxHash string
	Height int64 `json:",string"`
	Code   int
	RawLog string `json:"raw_log"`
}

func parseSuccess(t *testing.T, text string) (response txResponse) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &response), text)
	require.Zero(t, response.Code, response.RawLog)
	return response
}

func (m *member) cliQuery(t *testing.T, args ...string) string {
	t.Helper()
	return m.cli(t, append(append([]string{"query"}, args...), "--node", m.URL(), "--output", "json")...)
}

// cliTx sends a transaction with the CLI, and waits for it with wait-tx.
func (m *member) cliTx(t *testing.T, args ...string) txResponse {
	t.Helper()
	sent := parseSuccess(t, m.cli(t, append(append([]string{"tx"}, args...), m.signing()...)...))
	return parseSuccess(t, m.cliQuery(t, "wait-tx", sent.TxHash, "--timeout", rig.Patience.String()))
}

func useCLI(t *testing.T, sender, reader *member) {
	payee := newAccount(t.Name())
	final := sender.cliTx(t, "bank", "send", "operator", payee.address, "5stake", "--gas", "auto", "--gas-adjustment", "1.5")
	height := strconv.FormatInt(final.Height, 10)
	reader.AwaitHeight(t, final.Height)
	require.EqualValues(t, 5, reader.balance(t, payee))

	require.Equal(t, final, parseSuccess(t, reader.cliQuery(t, "tx", final.TxHash)))
	require.Contains(t, reader.cliQuery(t, "txs", "--query", fmt.Sprintf("transfer.recipient='%s'", payee.address)), final.TxHash)
	require.Contains(t, reader.cliQuery(t, "block", "--type", "height", height), `"height":"`+height+`"`)
	require.Contains(t, reader.cliQuery(t, "blocks", "--query", "block.height="+height), `"total_count":"1"`)
	require.Contains(t, reader.cliQuery(t, "block-results", height), payee.address)
	require.Contains(t, reader.cliQuery(t, "comet-validator-set"), `"total":"4"`)
	require.Contains(t, reader.cli(t, "status", "--node", reader.URL()), `"network":"`+chainID+`"`)
}

func useREST(t *testing.T, m *member, api string) {
	tx := types.Tx(m.wallet(t, m.operator).sign(newAccount(t.Name())))
	require.NoError(t, m.commit(t.Context(), tx))
	for path, want := range map[string]string{
		fmt.Sprintf("tx/v1beta1/txs/%X", tx.Hash()):    m.operator.address,
		"base/tendermint/v1beta1/blocks/latest":        chainID,
		"base/tendermint/v1beta1/node_info":            chainID,
		"base/tendermint/v1beta1/syncing":              "false",
		"base/tendermint/v1beta1/validatorsets/latest": "cosmosvalcons",
	} {
		response, err := http.DefaultClient.Do(must(http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+api+"/cosmos/"+path, nil)))
		require.NoError(t, err)
		body := string(must(io.ReadAll(response.Body)))
		require.NoError(t, response.Body.Close())
		require.Equal(t, http.StatusOK, response.StatusCode, body)
		require.Contains(t, body, want, path)
	}
}
