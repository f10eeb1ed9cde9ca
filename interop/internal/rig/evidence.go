package rig

import (
	"testing"
	"time"

	"github.com/cometbft/cometbft/crypto"
	"github.com/cometbft/cometbft/crypto/tmhash"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"
)

// DoubleSign makes a key precommit two blocks at a height that the node has,
// as two Tenderbake nodes that shared it would.
func (n *Node) DoubleSign(t testing.TB, key crypto.PrivKey, height int64) *types.DuplicateVoteEvidence {
	t.Helper()
	block, validators := n.Block(t, height), n.Validators(t, height)
	index, _ := validators.GetByAddress(key.PubKey().Address())
	sign := func(hash []byte) *types.Vote {
		vote := &types.Vote{
			Type: cmtproto.PrecommitType, Height: height, Timestamp: time.Unix(0, 0).UTC(),
			BlockID:          types.BlockID{Hash: hash, PartSetHeader: types.PartSetHeader{Total: 1, Hash: hash}},
			ValidatorAddress: key.PubKey().Address(), ValidatorIndex: index,
		}
		var err error
		vote.Signature, err = key.Sign(types.VoteSignBytes(block.ChainID, vote.ToProto()))
		require.NoError(t, err)
		return vote
	}
	evidence, err := types.NewDuplicateVoteEvidence(sign(block.Hash()), sign(tmhash.Sum(block.Hash())), block.Time, validators)
	require.NoError(t, err)
	return evidence
}
