package running

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

func TestTransactionsOfOneClientAreCommittedOnceAndInOrder(t *testing.T) {
	t.Parallel()
	const count = 10_000
	network := cluster.New(t, 4, 0).Start()
	node := network.Nodes[0]
	sent := make([][]byte, count)
	for i := range sent {
		sent[i] = fmt.Appendf(nil, "key-%d=%d", i%7, i)
	}
	// Small requests of many sizes spread them over the blocks of every proposer.
	for rest, size := sent, 1; len(rest) > 0; size = size%100 + 1 {
		size = min(size, len(rest))
		submit(t, node, rest[:size]...)
		rest = rest[size:]
	}
	node.Commit("end=1")
	last := network.Nodes[1].Commit("again=1") // a copy in another mempool would come before it
	node.WaitLevel(last)

	var committed [][]byte
	for level := int64(1); level <= last; level++ {
		block, err := node.Client.Block(t.Context(), &level)
		require.NoError(t, err)
		committed = append(committed, block.Block.Txs.ToSliceOfBytes()...)
	}
	require.Equal(t, count+2, len(committed))
	for i, tx := range sent {
		require.Equal(t, string(tx), string(committed[i]))
	}
}

func TestArgumentsOutOfRangeAreRefused(t *testing.T) {
	t.Parallel()
	node := cluster.New(t, 1, 0).Start().Nodes[0]
	node.Commit("a=1")
	for _, call := range []string{
		"block?height=%s", "block_results?height=%s", "header?height=%s", "commit?height=%s", "consensus_params?height=%s",
		"validators?height=%s", "validators?page=%s", "genesis_chunked?chunk=%s", "blockchain?minHeight=%s",
		`tx_search?query="tx.height>0"&page=%s`, `block_search?query="block.height>0"&page=%s`,
	} {
		for _, index := range []string{"-1", "-9223372036854775808", "9223372036854775807", "99999999999999999999", "1e99"} {
			require.Contains(t, string(get(t, node.URL()+"/"+fmt.Sprintf(call, index))), `"error"`, call, index)
		}
	}
	node.Commit("b=2")
	requireClean(t, node)
}
