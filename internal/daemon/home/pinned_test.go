package home

import (
	"path/filepath"
	"testing"

	cmtconfig "github.com/cometbft/cometbft/config"
	"github.com/stretchr/testify/require"
)

// A node that overlooked this file would trust a record that is out of date, and could sign twice.
func TestPinnedMarkOnCometBFTsRecord(t *testing.T) {
	dir, _ := cometHome(t, func(*cmtconfig.Config) {})
	require.True(t, reload(t, dir).prior.known)
	write(t, filepath.Join(dir, "data", "priv_validator_state.json.superseded"),
		"Tenderbake has signed with this key since CometBFT's record was written.\n")
	require.False(t, reload(t, dir).prior.known)
}
