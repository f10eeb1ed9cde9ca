package comet

import (
	"testing"
	"time"

	dbm "github.com/cometbft/cometbft-db"
	"github.com/cometbft/cometbft/light"
	lightrpc "github.com/cometbft/cometbft/light/rpc"
	lightdb "github.com/cometbft/cometbft/light/store/db"
	"github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"
)

// useLightClient trusts the first block and verifies the last, with another
// node as its witness.
func useLightClient(t *testing.T, w *network) {
	primary, witness := w.nodes["socket"], w.nodes["late"]
	signed := func(height int64) *types.SignedHeader {
		return &try(primary.Client.Commit(t.Context(), &height)).ok(t).SignedHeader
	}
	err := light.VerifyNonAdjacent(signed(firstHeight), primary.Validators(t, firstHeight), signed(lastHeight), primary.Validators(t, lastHeight),
		time.Hour, time.Now(), time.Minute, light.DefaultTrustLevel)
	require.ErrorAs(t, err, new(light.ErrNewValSetCantBeTrusted), "the committee must change too much for one jump")

	for name, mode := range map[string]light.Option{
		"in sequence": light.SequentialVerification(),
		"skipping":    light.SkippingVerification(light.DefaultTrustLevel),
	} {
		t.Run(name, func(t *testing.T) {
			ctx := t.Context()
			trust := light.TrustOptions{Period: time.Hour, Height: firstHeight, Hash: signed(firstHeight).Hash()}
			client := try(light.NewHTTPClient(ctx, w.Name, trust, primary.URL(), []string{witness.URL()}, lightdb.New(dbm.NewMemDB(), w.Name), mode)).ok(t)
			verified := try(client.VerifyLightBlockAtHeight(ctx, lastHeight, time.Now())).ok(t)
			require.Equal(t, witness.Block(t, lastHeight).Hash(), verified.Hash())

			// This client checks each answer against a header that it has verified.
			checked, height := lightrpc.NewClient(primary.Client, client), commit(t, primary, types.Tx("light="+name))
			witness.AwaitHeight(t, height+1)
			primary.AwaitHeight(t, height+1)
			txs := try(checked.Block(ctx, &height)).ok(t).Block.Txs
			require.Len(t, try(checked.BlockResults(ctx, &height)).ok(t).TxsResults, len(txs))
			require.Equal(t, height, try(checked.Tx(ctx, txs[0].Hash(), true)).ok(t).Height)
			require.Equal(t, height, try(checked.ConsensusParams(ctx, &height)).ok(t).BlockHeight)
		})
	}
}
