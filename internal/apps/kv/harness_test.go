package kv

import (
	"context"
	"encoding/json"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

const (
	testChain    = "test"
	maxAgeLevels = 3
	maxAge       = 10 * time.Second
)

var (
	ctx         = context.Background()
	genesisTime = time.Unix(1_700_000_000, 0).UTC()

	alice, bob, carol = signer(1), signer(2), signer(3)
	bakerA, bakerB    = bakerKey(11), bakerKey(12)
	bakerC            = bakerKey(13)
)

func signer(seed byte) Signer   { return Signer{testChain, sig.Ed25519.KeyFromSeed([32]byte{seed})} }
func bakerKey(seed byte) []byte { return signer(seed).Key.Public().Bytes() }

func update(key []byte, power int64) abci.ValidatorUpdate {
	return abci.Ed25519ValidatorUpdate(key, power)
}

func initRequest(appState string, validators ...abci.ValidatorUpdate) *abci.RequestInitChain {
	params := cmttypes.DefaultConsensusParams().ToProto()
	params.Evidence.MaxAgeNumBlocks, params.Evidence.MaxAgeDuration = maxAgeLevels, maxAge
	return &abci.RequestInitChain{
		ChainId: testChain, Time: genesisTime, ConsensusParams: &params,
		Validators: validators, AppStateBytes: []byte(appState),
	}
}

func appState(accounts ...GenesisAccount) string {
	encoded, _ := json.Marshal(Genesis{accounts})
	return string(encoded)
}

// funded gives Alice and Bob 1,000 each, and 1,000 more with bakers A and B.
func funded() *abci.RequestInitChain {
	return initRequest(appState(
		GenesisAccount{alice.Address(), 1000, []GenesisDelegation{{bakerA, 1000}}},
		GenesisAccount{bob.Address(), 1000, []GenesisDelegation{{bakerB, 1000}}},
	), update(bakerA, 1000), update(bakerB, 1000))
}

// A node drives the application as the engine does.
type node struct {
	*App
	t     require.TestingT
	disk  *disk.Memory
	level int64
	now   time.Time
}

func start(t require.TestingT, genesis *abci.RequestInitChain, opts Options) *node {
	n := &node{t: t, disk: disk.NewMemory(), now: genesisTime}
	n.reopen(opts)
	_, err := n.InitChain(ctx, genesis)
	require.NoError(t, err)
	return n
}

func (n *node) reopen(opts Options) {
	app, err := Open(n.disk, opts)
	require.NoError(n.t, err)
	n.App = app
	n.level = n.info().LastBlockHeight
}

func (n *node) info() *abci.ResponseInfo {
	info, err := n.Info(ctx, &abci.RequestInfo{})
	require.NoError(n.t, err)
	return info
}

func (n *node) finalize(faults []abci.Misbehavior, txs ...[]byte) *abci.ResponseFinalizeBlock {
	res, err := n.FinalizeBlock(ctx, &abci.RequestFinalizeBlock{Height: n.level + 1, Time: n.now, Misbehavior: faults, Txs: txs})
	require.NoError(n.t, err)
	require.Len(n.t, res.TxResults, len(txs))
	return res
}

func (n *node) commit() {
	_, err := n.Commit(ctx, &abci.RequestCommit{})
	require.NoError(n.t, err)
	n.level++
}

// block commits a block of transactions that must all succeed.
func (n *node) block(txs ...[]byte) *abci.ResponseFinalizeBlock {
	res := n.finalize(nil, txs...)
	for _, r := range res.TxResults {
		require.Zero(n.t, r.Code, r.Log)
	}
	n.commit()
	return res
}

func fault(key []byte, level int64) abci.Misbehavior {
	address := AddressOf(key)
	return abci.Misbehavior{Type: abci.MisbehaviorType_DUPLICATE_VOTE, Validator: abci.Validator{Address: address[:]}, Height: level}
}

func (n *node) punish(faults ...abci.Misbehavior) []abci.ValidatorUpdate {
	res := n.finalize(faults)
	n.commit()
	return res.ValidatorUpdates
}

func (n *node) check(tx []byte) *abci.ResponseCheckTx {
	res, err := n.CheckTx(ctx, &abci.RequestCheckTx{Tx: tx})
	require.NoError(n.t, err)
	return res
}

// refuses requires the same refusal from CheckTx and from an uncommitted block.
func (n *node) refuses(tx []byte, code uint32, reason string) {
	checked, executed := n.check(tx), n.finalize(nil, tx)
	require.Equal(n.t, code, checked.Code, checked.Log)
	require.Contains(n.t, checked.Log, reason)
	require.Equal(n.t, &abci.ExecTxResult{Code: code, Codespace: Codespace, Log: checked.Log}, executed.TxResults[0])
	require.Empty(n.t, executed.ValidatorUpdates)
}

func (n *node) query(path, data string) *abci.ResponseQuery {
	res, err := n.Query(ctx, &abci.RequestQuery{Path: path, Data: []byte(data)})
	require.NoError(n.t, err)
	return res
}

func (n *node) account(address Address) (a Account) {
	require.NoError(n.t, json.Unmarshal(n.query(PathAccount, address.String()).Value, &a))
	return a
}

func (n *node) bakers() (b Bakers) {
	require.NoError(n.t, json.Unmarshal(n.query(PathBakers, "").Value, &b))
	return b
}

func txs(texts ...string) (all [][]byte) {
	for _, text := range texts {
		all = append(all, []byte(text))
	}
	return all
}
