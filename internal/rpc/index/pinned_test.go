package index

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/testkit/pinned"
)

func TestPinnedEntries(t *testing.T) {
	longest, hashed := strings.Repeat("i", 128), strings.Repeat("h", 129)
	n := newNode(t, func(g *chain.Genesis) { g.FirstLevel = 1000 })
	n.commit(nil)
	n.commit(append(event("first", "a", "1"), event("reward", "to", "ada", "memo", hashed)...),
		tx{bytes: "plain"}, tx{bytes: "failed", code: 1},
		tx{bytes: "eventful", events: append(event("long", "inline", longest, "hashed", hashed), event(hashed, "k", "v")...)})
	n.commit(nil)
	last := n.commit(nil, tx{bytes: "in the second epoch", events: event("pay", "amount", "42")})
	n.start()
	n.settle()
	written := n.view.Load().epochs
	require.Len(t, written, 2)

	// It does not run, so it cannot make up for an entry that it fails to read.
	n.disk = pinned.CompareDisk(t, "entries", n.disk)
	n.open(false)
	require.Equal(t, written, n.view.Load().epochs)
	for query, want := range map[string][]TxRef{
		"tx.height = 1001":                {{1001, 0}, {1001, 1}, {1001, 2}},
		"long.inline = '" + longest + "'": {{1001, 2}},
		"long.hashed = '" + hashed + "'":  {{1001, 2}},
		"long.hashed CONTAINS 'hhh'":      {{1001, 2}},
		hashed + ".k = 'v'":               {{1001, 2}},
		"pay.amount > 41":                 {{1003, 0}},
	} {
		require.Equal(t, want, n.txs(query), query)
	}
	levels, _, err := n.SearchBlocks(t.Context(), "reward.to = 'ada' AND reward.memo CONTAINS 'hhh'", false, 0, 10)
	require.NoError(t, err)
	require.Equal(t, []consensus.Level{1001}, levels)
	failed, err := n.Tx(t.Context(), hashOf("failed"))
	require.NoError(t, err)
	require.Equal(t, TxRef{1001, 1}, failed)
	level, err := n.LevelOf(t.Context(), last.Hash())
	require.NoError(t, err)
	require.EqualValues(t, 1003, level)
}
