package rpc

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	cmtjson "github.com/cometbft/cometbft/libs/json"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	cmttypes "github.com/cometbft/cometbft/types"

	"github.com/tenderbake-go/tenderbake/internal/chain"
)

// maxEvidenceBytes is several times the JSON of two votes.
const maxEvidenceBytes = 16 << 10

func (x *exchange) broadcastEvidence(ctx context.Context, c *call) error {
	votes, err := decodeEvidence(c.args.evidence)
	if err != nil {
		return err
	}
	a, errA := chain.VoteFromComet(votes.VoteA)
	b, errB := chain.VoteFromComet(votes.VoteB)
	if err := cmp.Or(errA, errB); err != nil {
		return fmt.Errorf("evidence.ValidateBasic failed: %w", err)
	}
	if ctx.Err() != nil {
		return gaveUp(ctx, "a turn to verify evidence")
	}
	evidence, err := x.cfg.SubmitEvidence(ctx, a, b)
	if err != nil {
		return fmt.Errorf("failed to add evidence: %w", err)
	}
	return x.encode(&coretypes.ResultBroadcastEvidence{Hash: evidence.Comet().Hash()})
}

func decodeEvidence(text []byte) (*cmttypes.DuplicateVoteEvidence, error) {
	if len(text) == 0 {
		return nil, errors.New("no evidence was provided")
	}
	if len(text) > maxEvidenceBytes {
		return nil, fmt.Errorf("the evidence has %d bytes, over the limit of %d", len(text), maxEvidenceBytes)
	}
	var evidence cmttypes.DuplicateVoteEvidence
	if err := cmtjson.Unmarshal(text, &evidence); err != nil {
		return nil, fmt.Errorf("this engine takes only evidence of type tendermint/DuplicateVoteEvidence: %w", err)
	}
	return &evidence, nil
}
