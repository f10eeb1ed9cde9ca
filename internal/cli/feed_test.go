package cli

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

func TestTheFeedShowsEachLevelOnceAndSumsUpAFlood(t *testing.T) {
	var out bytes.Buffer
	f := newFeed()
	f.names[sig.Address{}] = "node0"
	f.add(blockLine{level: 1, round: 2, txs: 1})
	f.add(blockLine{level: 1, round: 2, txs: 1})
	f.print(&out)
	for level := range consensus.Level(501) {
		f.add(blockLine{level: level + 1, round: 1 + consensus.Round(level/500), txs: 2})
	}
	f.print(&out)
	require.Equal(t, "level 1  round 2  1 tx  by node0\nlevels 2 to 501  500 blocks  1000 txs, 1 block after round 1\n", out.String())
}
