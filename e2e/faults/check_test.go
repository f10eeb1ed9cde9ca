//go:build system && linux

package faults

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/sim/crashtest/witness"
)

// alarm matches what a node logs only if it, or a peer, has done wrong.
var alarm = regexp.MustCompile(`(?m)^.*(ERROR|panic|signing record|not voting).*$`)

// check gathers what a recovered run left behind, and judges it.
func (r *run) check() {
	t := r.t
	for _, n := range r.nodes {
		n.awaitLevel(r.clients.known)
		for key := range keyCount {
			for try := 0; r.clients.read(t.Context(), n, keyName(key)) != nil; try++ {
				require.Less(t, try, 20, "%v does not answer", n)
			}
		}
	}
	history, last := r.clients.history, r.clients.known
	encoded, err := json.MarshalIndent(history, "", " ")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(r.dir, "history.json"), encoded, 0o600))

	w := witness.New()
	for _, message := range r.overheard() {
		require.NoError(t, w.Hear(message))
	}
	for _, n := range r.nodes {
		n.awaitLevel(last)
		n.testify(w, last)
	}
	chain, committees, lateLevels := r.nodes[0].readChain(last)
	require.NoError(t, checkAgainstChain(history, chain))
	require.NoError(t, checkLevelsNeverGoBack(history))
	require.NoError(t, checkLinearizable(history))
	for _, n := range r.nodes {
		n.stop()
		require.Empty(t, alarm.FindAllString(n.log(), 5), "the log of %v", n)
	}

	counts := map[string]int{}
	for _, op := range history {
		counts[op.kind()]++
	}
	r.figures = fmt.Sprintf("levels=%d late_levels=%d committees=%d signatures=%d writes=%d writes_in_doubt=%d reads=%d stale_reads=%d",
		last, lateLevels, committees, w.Count(), counts[acknowledged], counts[inDoubt], counts[fresh], counts[stale])
	require.Positive(t, counts[acknowledged], "the run has checked no write")
	require.Greater(t, w.Count(), int(last), "the spy has missed too much")
}

// testify tells the witness which value the node has at each level.
func (n *node) testify(w *witness.Checker, last int64) {
	const page = 20
	for from := int64(1); from <= last; from += page {
		to := min(last, from+page-1)
		info, err := n.client.BlockchainInfo(n.t.Context(), from, to)
		require.NoError(n.t, err)
		require.Len(n.t, info.BlockMetas, int(to-from+1))
		for _, meta := range info.BlockMetas {
			require.NoError(n.t, w.Decided(consensus.Level(meta.Header.Height), consensus.Hash(meta.BlockID.Hash)), "%v", n)
		}
	}
}

// readChain returns the transactions by level, the number of different
// committees, and that of levels that took more than a round.
func (n *node) readChain(last int64) (chain [][]string, committees, lateLevels int) {
	chain = make([][]string, last+1)
	seen := map[string]bool{}
	for level := int64(1); level <= last; level++ {
		result, err := n.client.Block(n.t.Context(), &level)
		require.NoError(n.t, err)
		block := result.Block
		require.Empty(n.t, block.Evidence.Evidence, "level %d holds evidence", level)
		for _, tx := range block.Txs {
			chain[level] = append(chain[level], string(tx))
		}
		if seen[block.ValidatorsHash.String()] = true; block.LastCommit.Round > 0 {
			lateLevels++
		}
	}
	return chain, len(seen), lateLevels
}
