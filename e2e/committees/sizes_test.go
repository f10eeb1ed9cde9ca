package committees

import (
	"bytes"
	"context"
	"fmt"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

// resizingApp sets block.max_bytes on the transaction "resize=BYTES".
type resizingApp struct{ abci.BaseApplication }

func (a *resizingApp) FinalizeBlock(ctx context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	answer, err := a.BaseApplication.FinalizeBlock(ctx, req)
	for _, tx := range req.Txs {
		block := &cmtproto.BlockParams{MaxGas: -1}
		if _, err := fmt.Fscanf(bytes.NewReader(tx), "resize=%d", &block.MaxBytes); err == nil {
			answer.ConsensusParamUpdates = &cmtproto.ConsensusParams{Block: block}
		}
	}
	return answer, err
}

func TestBlockFromBeforeTheSizeLimitFellIsServedAfterARestart(t *testing.T) {
	t.Parallel()
	const mib = 1 << 20
	net := cluster.New(t, 1, 1, longRounds)
	baker, late := net.Nodes[0], net.Nodes[1]
	app := serveApp(t, baker, new(resizingApp))
	baker.Start(app, fmt.Sprint("--max-tx-bytes=", 4*mib), fmt.Sprint("--max-proposal-bytes=", 8*mib))
	large, err := baker.Client.BroadcastTxCommit(t.Context(), make([]byte, 4*mib))
	require.NoError(t, err)
	require.Positive(t, large.Height)
	last := baker.Commit(fmt.Sprint("resize=", mib)) + 2
	driveTo(t, baker, last)
	params, err := baker.Client.ConsensusParams(t.Context(), &last)
	require.NoError(t, err)
	require.EqualValues(t, mib, params.ConsensusParams.Block.MaxBytes)

	baker.Stop()
	baker.Start(app, "--app-restarted")
	late.Start(serveApp(t, late, new(resizingApp)))
	requireSameBlock(t, last, baker, late)
}
