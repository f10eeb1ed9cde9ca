package chain_test

// These tests hold our hashes and signatures to CometBFT's own code.

import (
	"fmt"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/crypto/ed25519"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
)

func validatorSet(c *chain.Committee) *cmttypes.ValidatorSet {
	var validators []*cmttypes.Validator
	for _, m := range c.Members() {
		validators = append(validators, cmttypes.NewValidator(ed25519.PubKey(m.Key.Bytes()), m.Power))
	}
	return cmttypes.NewValidatorSet(validators)
}

func someTxs(count int) (txs [][]byte) {
	for i := range count {
		txs = append(txs, fmt.Appendf(nil, "%0256d", i))
	}
	return txs
}

func TestCometBFTAcceptsOurBlocks(t *testing.T) {
	c := chaintest.New(5)
	for count := range 20 {
		draft := c.Draft(someTxs(count)...)
		if count == 7 {
			draft.Evidence = []*chain.Evidence{c.Evidence(1), c.Evidence(3)}
		}
		value, err := c.State.NewValue(draft)
		require.NoError(t, err)
		level := c.Apply(value, &abci.ResponseFinalizeBlock{
			ValidatorUpdates: []abci.ValidatorUpdate{c.Update(c.Keys[count%5], int64(1+count))},
		})

		block := value.CometBlock(level.Previous.Committee(value.Level() - 1))
		require.NoError(t, block.ValidateBasic())
		id := chain.BlockID(value.Hash())
		require.Equal(t, id.Hash, block.Hash())
		require.Equal(t, cmttypes.ComputeProtoSizeForTxs(block.Txs), value.Txs.Bytes())

		committee := level.Previous.Committee(value.Level())
		validators := validatorSet(committee)
		require.EqualValues(t, validators.Hash(), block.ValidatorsHash)
		commit := committee.CometCommit(level.QC)
		require.NoError(t, validators.VerifyCommit(c.Genesis.ChainID, id, block.Height, commit))
		qc, err := chain.QCFromComet(commit)
		require.NoError(t, err)
		require.Equal(t, level.QC, qc)
	}
}

func TestResultsHashIsCometBFTs(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var results []*abci.ExecTxResult
		for range rapid.IntRange(0, 6).Draw(t, "runs") {
			result := abci.ExecTxResult{
				Code: rapid.Uint32().Draw(t, "code"), Data: rapid.SliceOfN(rapid.Byte(), 0, 200).Draw(t, "data"),
				GasWanted: rapid.Int64().Draw(t, "wanted"), GasUsed: rapid.Int64().Draw(t, "used"),
			}
			for i := range rapid.IntRange(1, 70).Draw(t, "run") {
				result := result
				result.Log = fmt.Sprint(i)
				results = append(results, &result)
			}
		}
		hash := chain.ResultsHash(results)
		require.Equal(t, cmttypes.NewResults(results).Hash(), hash[:])
	})
}

func TestVotesSurviveCometBFTsForm(t *testing.T) {
	c := chaintest.New(4)
	c.Grow()
	evidence := c.Evidence(2)
	vote := evidence.Comet().VoteA
	require.NoError(t, vote.Verify(c.Genesis.ChainID, ed25519.PubKey(c.Keys[2].Public().Bytes())))
	back, err := chain.VoteFromComet(vote)
	require.NoError(t, err)
	require.Equal(t, evidence.A, back)

	vote.Timestamp = consensus.Time(1).UTC()
	_, err = chain.VoteFromComet(vote)
	require.ErrorContains(t, err, "timestamp")
}
