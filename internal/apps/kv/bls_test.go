//go:build cgo

package kv

import (
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"
	blst "github.com/supranational/blst/bindings/go"

	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

func TestABLSKeyHasOneEncoding(t *testing.T) {
	encodings := func(seed byte) (short, long []byte) {
		short = sig.BLS.KeyFromSeed([32]byte{seed}).Public().Bytes()
		return short, new(blst.P1Affine).Uncompress(short).Serialize()
	}
	oldShort, oldLong := encodings(1)
	newShort, newLong := encodings(2)
	r := rules{KeyType: cmttypes.ABCIPubKeyTypeBls12381}
	genesis := initRequest(appState(GenesisAccount{Address: alice.Address(), Balance: 9}), abci.ValidatorUpdate{PubKey: r.wrap(oldLong), Power: 1})
	genesis.ConsensusParams.Validator.PubKeyTypes = []string{r.KeyType}
	n := start(t, genesis, Options{})
	n.refuses(alice.Delegate(0, oldShort, 1), CodeBadBaker, "another encoding")
	n.refuses(alice.Delegate(0, newLong, 1), CodeBadBaker, "48-byte encoding")
	res := n.finalize(nil, alice.Delegate(0, oldLong, 1), alice.Delegate(1, newShort, 1), alice.Delegate(2, newLong, 1))
	require.Len(t, res.ValidatorUpdates, 2)
	require.Equal(t, CodeBadBaker, res.TxResults[2].Code)

	genesis.Validators = append(genesis.Validators, abci.ValidatorUpdate{PubKey: r.wrap(oldShort), Power: 1})
	_, err := n.InitChain(ctx, genesis)
	require.ErrorContains(t, err, "validators[1]: pub_key is another encoding")
}
