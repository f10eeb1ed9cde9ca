package rpc

import (
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	cmtjson "github.com/cometbft/cometbft/libs/json"
	cmtversion "github.com/cometbft/cometbft/proto/tendermint/version"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"
)

func FuzzHandWrittenJSONIsCometBFTs(f *testing.F) {
	f.Add("", []byte{}, int64(0), uint8(0))
	f.Add("plain", []byte{0xAB, 1}, int64(1_700_000_000_123_456_000), uint8(1))
	f.Add("<a\"\\\n\x1b\xffé\u2028>", []byte("0123456789abcdef0123456789abcdef"), int64(-5), uint8(2))
	f.Fuzz(func(t *testing.T, text string, data []byte, n int64, count uint8) {
		same := func(value any, ours []byte) {
			theirs, err := cmtjson.Marshal(value)
			require.NoError(t, err)
			require.Equal(t, string(theirs), string(ours))
		}
		field := func(i byte) []byte { return append([]byte{i}, data...) }
		if len(data) == 0 {
			data = nil
		}
		header := &cmttypes.Header{
			Version: cmtversion.Consensus{Block: 11, App: uint64(count)}, ChainID: text, Height: n, Time: time.Unix(0, n),
			LastBlockID:    cmttypes.BlockID{Hash: data, PartSetHeader: cmttypes.PartSetHeader{Total: uint32(count), Hash: field(0)}},
			LastCommitHash: field(1), DataHash: field(2), ValidatorsHash: field(3), NextValidatorsHash: field(4), ConsensusHash: field(5),
			AppHash: data, LastResultsHash: field(6), EvidenceHash: field(7), ProposerAddress: field(8),
		}
		same(header, appendHeader(nil, "", header))

		result := &abci.ExecTxResult{Code: uint32(count), Data: data, Log: text, Info: text + "i", GasWanted: n, GasUsed: n / 2, Codespace: text + "c"}
		for i := range int(count % 4) {
			attributes := []abci.EventAttribute{{Key: text, Value: "v", Index: true}, {}, {Value: text}}
			result.Events = append(result.Events, abci.Event{Type: text, Attributes: attributes[:i*3/2]})
		}
		same(result, appendTxResult(nil, "", result))
		same((*abci.ResponseCheckTx)(result), appendTxResult(nil, "", result))
	})
}
