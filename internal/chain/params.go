package chain

import (
	"errors"
	"fmt"
	"slices"

	cmttypes "github.com/cometbft/cometbft/types"
)

// ErrVoteExtensions refuses a chain that needs ABCI's vote extensions.
var ErrVoteExtensions = errors.New("vote extensions are not supported: vote_extensions_enable_height must be 0")

// MaxTxs is the most transactions that a value may hold, whatever their size.
const MaxTxs = 1 << 17

// DefaultParams returns the consensus parameters of a new chain.
func DefaultParams(keys string) cmttypes.ConsensusParams {
	params := *cmttypes.DefaultConsensusParams()
	params.Block.MaxBytes = 8 << 20
	params.Validator.PubKeyTypes = []string{KeyType(keys)}
	return params
}

// checkParams reports why a chain with the given kind of keys cannot run under
// params.
func checkParams(params cmttypes.ConsensusParams, keys string) error {
	if params.ABCI.VoteExtensionsEnableHeight != 0 {
		return ErrVoteExtensions
	}
	if !slices.Contains(params.Validator.PubKeyTypes, KeyType(keys)) {
		return fmt.Errorf("validator.pub_key_types is %q, but the bakers of this chain have %q keys",
			params.Validator.PubKeyTypes, KeyType(keys))
	}
	// CometBFT accepts BLS keys only when compiled with its BLS build tag.
	params.Validator = cmttypes.DefaultValidatorParams()
	return params.ValidateBasic()
}

// MaxValueBytes returns the size limit of a value under params.
func MaxValueBytes(params cmttypes.ConsensusParams) int64 {
	if params.Block.MaxBytes == -1 {
		return cmttypes.MaxBlockSizeBytes
	}
	return params.Block.MaxBytes
}

// MaxTxBytes returns the room for transactions in the next value, if it holds
// the given evidence. It is counted in CometBFT's encoding of a block.
func (s *State) MaxTxBytes(evidence []*Evidence) int64 {
	const commitBytes, voteBytes = 100, 150 // upper bounds in that encoding
	overhead := cmttypes.MaxOverheadForBlock + cmttypes.MaxHeaderBytes + commitBytes +
		voteBytes*int64(s.Committee(s.Level).Size()) + EvidenceBytes(evidence)
	return max(0, MaxValueBytes(s.Params)-overhead)
}
