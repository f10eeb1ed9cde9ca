package comet

import (
	"encoding/base64"
	"fmt"
	"testing"
	"time"

	"github.com/cometbft/cometbft/abci/example/kvstore"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/crypto/ed25519"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	"github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/interop/internal/rig"
)

func TestCometBFTsClientOnEveryMethod(t *testing.T) {
	validator, follower := newPair(t)
	follower.Start()

	// Nothing can be decided yet, so the transaction stays in the mempool.
	tx := types.Tx("name=ada")
	rig.Step(t, "the mempool", func(t *testing.T) { useMempool(t, follower, tx) })
	validator.Start()
	var height int64
	rig.Await(t, "the transaction", func() bool {
		found, err := follower.Client.Tx(t.Context(), tx.Hash(), false)
		if err == nil {
			height = found.Height
		}
		return err == nil
	})
	follower.AwaitHeight(t, height+1)

	t.Run("the node", func(t *testing.T) { readNode(t, follower, validator) })
	t.Run("blocks", func(t *testing.T) { readBlocks(t, follower, height) })
	t.Run("searches", func(t *testing.T) { search(t, follower, tx, height) })
	t.Run("subscriptions", func(t *testing.T) { subscribe(t, follower) })
	t.Run("evidence", func(t *testing.T) {
		evidence := follower.DoubleSign(t, validator.Signer().Key.PrivKey, height)
		from := follower.Height()
		require.Equal(t, evidence.Hash(), try(follower.Client.BroadcastEvidence(t.Context(), evidence)).ok(t).Hash)
		rig.Await(t, "the evidence in a block", func() bool {
			from++
			return follower.Block(t, from).Evidence.Evidence.Has(evidence)
		})
	})
}

func useMempool(t *testing.T, n *rig.Node, tx types.Tx) {
	ctx, c := t.Context(), n.Client
	n.AwaitRPC(t)
	require.Equal(t, kvstore.CodeTypeInvalidTxFormat, try(c.CheckTx(ctx, types.Tx("malformed"))).ok(t).Code)
	require.Zero(t, try(c.CheckTx(ctx, tx)).ok(t).Code)
	require.Zero(t, try(c.NumUnconfirmedTxs(ctx)).ok(t).Total)

	require.EqualValues(t, tx.Hash(), try(c.BroadcastTxSync(ctx, tx)).ok(t).Hash)
	_, err := c.BroadcastTxSync(ctx, tx)
	require.ErrorContains(t, err, "tx already exists in cache")
	second := types.Tx("city=london")
	require.EqualValues(t, second.Hash(), try(c.BroadcastTxAsync(ctx, second)).ok(t).Hash)
	require.Equal(t, 2, try(c.NumUnconfirmedTxs(ctx)).ok(t).Total)
	require.Equal(t, []types.Tx{tx}, try(c.UnconfirmedTxs(ctx, new(1))).ok(t).Txs)
}

func readNode(t *testing.T, n, peer *rig.Node) {
	ctx, c := t.Context(), n.Client
	genesis := try(types.GenesisDocFromFile(n.Config("genesis.json"))).ok(t)
	try(c.Health(ctx)).ok(t)

	status := try(c.Status(ctx)).ok(t)
	require.Equal(t, genesis.ChainID, status.NodeInfo.Network)
	require.Equal(t, n.PeerAt(""), string(status.NodeInfo.ID())+"@")
	require.Regexp(t, `^0\.38\.`, status.NodeInfo.Version)
	require.Equal(t, n.Address(), status.ValidatorInfo.Address)
	require.Equal(t, n.Block(t, status.SyncInfo.LatestBlockHeight).Hash(), status.SyncInfo.LatestBlockHash)

	peers := try(c.NetInfo(ctx)).ok(t).Peers
	require.Len(t, peers, 1)
	require.Equal(t, peer.PeerAt(""), string(peers[0].NodeInfo.ID())+"@")

	require.Equal(t, genesis, try(c.Genesis(ctx)).ok(t).Genesis)
	chunk := try(base64.StdEncoding.DecodeString(try(c.GenesisChunked(ctx, 0)).ok(t).Data)).ok(t)
	require.Equal(t, genesis, try(types.GenesisDocFromJSON(chunk)).ok(t))

	require.Equal(t, kvstore.AppVersion, try(c.ABCIInfo(ctx)).ok(t).Response.AppVersion)
	require.Equal(t, "ada", string(try(c.ABCIQuery(ctx, "", []byte("name"))).ok(t).Response.Value))

	batch := c.NewBatch()
	try(batch.Status(ctx)).ok(t)
	require.Len(t, try(batch.Send(ctx)).ok(t), 1, "a batch of one")
}

// readBlocks ties every answer to the hashes in the headers.
func readBlocks(t *testing.T, n *rig.Node, height int64) {
	ctx, c := t.Context(), n.Client
	result, next := try(c.Block(ctx, &height)).ok(t), n.Block(t, height+1)
	block := result.Block
	require.NoError(t, block.ValidateBasic())
	require.NoError(t, next.ValidateBasic())
	require.Equal(t, block.Hash(), result.BlockID.Hash)
	require.Equal(t, result.BlockID, next.LastBlockID)

	require.Equal(t, block.Hash(), try(c.BlockByHash(ctx, block.Hash())).ok(t).Block.Hash())
	require.Equal(t, block.Hash(), try(c.Header(ctx, &height)).ok(t).Header.Hash())
	require.Equal(t, block.Hash(), try(c.HeaderByHash(ctx, block.Hash())).ok(t).Header.Hash())
	metas := try(c.BlockchainInfo(ctx, height, height+1)).ok(t).BlockMetas
	require.Len(t, metas, 2)
	require.NoError(t, metas[1].ValidateBasic())
	require.Equal(t, len(block.Txs), metas[1].NumTxs)

	validators, signed := n.Validators(t, height), try(c.Commit(ctx, &height)).ok(t)
	require.EqualValues(t, block.ValidatorsHash, validators.Hash())
	require.NoError(t, validators.VerifyCommit(block.ChainID, result.BlockID, height, signed.Commit))
	require.Equal(t, next.LastCommitHash, signed.Commit.Hash())

	require.EqualValues(t, block.ConsensusHash, try(c.ConsensusParams(ctx, &height)).ok(t).ConsensusParams.Hash())
	results := try(c.BlockResults(ctx, &height)).ok(t)
	require.EqualValues(t, next.LastResultsHash, types.NewResults(results.TxsResults).Hash())
	require.EqualValues(t, next.AppHash, results.AppHash)
}

func search(t *testing.T, n *rig.Node, tx types.Tx, height int64) {
	ctx, c := t.Context(), n.Client
	found := try(c.Tx(ctx, tx.Hash(), true)).ok(t)
	require.Equal(t, tx, found.Proof.Data)
	require.NoError(t, found.Proof.Validate(n.Block(t, height).DataHash))
	require.Equal(t, []*coretypes.ResultTx{found}, try(c.TxSearch(ctx, "app.key = 'name'", true, nil, nil, "")).ok(t).Txs)

	n.AwaitHeight(t, 4)
	blocks := try(c.BlockSearch(ctx, "begin_event.foo = 400 AND block.height < 5", new(2), new(1), "asc")).ok(t)
	require.Equal(t, 2, blocks.TotalCount, "the application emits this at odd heights")
	require.EqualValues(t, 3, blocks.Blocks[0].Block.Height)
}

func subscribe(t *testing.T, n *rig.Node) {
	ctx, c := t.Context(), n.Client
	require.NoError(t, c.Start())
	defer func() { require.NoError(t, c.Stop()) }()
	const capacity = 1000
	listen := func(query string) func() types.TMEventData {
		events := try(c.Subscribe(ctx, "", query, capacity)).ok(t)
		return func() types.TMEventData {
			select {
			case event := <-events:
				return event.Data
			case <-time.After(rig.Patience):
				t.Fatalf("no event for %s", query)
				return nil
			}
		}
	}
	update := types.Tx(kvstore.MakeValSetChangeTx(abci.Ed25519ValidatorUpdate(ed25519.GenPrivKey().PubKey().Bytes(), 1).PubKey, 1))
	byHash := fmt.Sprintf("tm.event = 'Tx' AND tx.hash = '%X'", update.Hash())
	nextTx, nextUpdate := listen(byHash), listen("tm.event = 'ValidatorSetUpdates'")
	nextHeader, nextBlock := listen("tm.event = 'NewBlockHeader'"), listen("tm.event = 'NewBlock'")

	// The client does not wait for an answer, but the last one's event shows that all stand.
	block := nextBlock().(types.EventDataNewBlock).Block
	require.Equal(t, n.Block(t, block.Height).Hash(), block.Hash())
	header := nextHeader().(types.EventDataNewBlockHeader).Header
	require.Equal(t, n.Block(t, header.Height).Hash(), header.Hash())
	height := commit(t, n, update)
	require.Equal(t, height, nextTx().(types.EventDataTx).Height)
	require.EqualValues(t, 1, nextUpdate().(types.EventDataValidatorSetUpdates).ValidatorUpdates[0].VotingPower)

	require.NoError(t, c.Unsubscribe(ctx, "", byHash))
	require.NoError(t, c.UnsubscribeAll(ctx, ""))
}
