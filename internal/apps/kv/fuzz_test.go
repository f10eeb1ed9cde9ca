package kv

import (
	"encoding/json"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
)

func FuzzQuery(f *testing.F) {
	for _, path := range []string{"", PathKey, PathAccount, PathBakers} {
		f.Add(path, alice.Address().String())
	}
	n := start(f, funded(), Options{})
	n.block([]byte("a=b"), alice.Undelegate(0, bakerA, 1))
	f.Fuzz(func(t *testing.T, path, data string) {
		res, err := n.Query(t.Context(), &abci.RequestQuery{Path: path, Data: []byte(data)})
		require.NoError(t, err, "an error would stop the node")
		if res.Code == 0 && (path == PathAccount || path == PathBakers) {
			require.True(t, json.Valid(res.Value))
		}
	})
}
