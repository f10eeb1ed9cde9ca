package basics

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

// withCometPace gives every home a config.toml with some keys under [consensus].
func withCometPace(t *testing.T, net *cluster.Network, keys string) *cluster.Network {
	for _, node := range net.Nodes {
		require.NoError(t, os.WriteFile(filepath.Join(node.Home, "config", "config.toml"), []byte("[consensus]\n"+keys), 0o600))
	}
	return net
}

// nextGaps returns the times between the next blocks, shortest first.
func nextGaps(t *testing.T, node *cluster.Node, count int64) (gaps []time.Duration) {
	from := max(node.Level(), 1)
	for level := from; level < from+count; level++ {
		node.WaitLevel(level + 1)
		gaps = append(gaps, commitAt(t, node, level+1).Time.Sub(commitAt(t, node, level).Time))
	}
	slices.Sort(gaps)
	return gaps
}

// The timeout exceeds the first round, so the rounds must stretch to it.
func TestTimeoutCommitSetsTheRateOfBlocks(t *testing.T) {
	const timeout = 400 * time.Millisecond
	net := withCometPace(t, cluster.New(t, 4, 0, "--first-round", "200ms"), `timeout_commit = "400ms"`).Start()
	node := net.Nodes[0]
	requirePace := func(gaps []time.Duration) {
		require.GreaterOrEqual(t, gaps[0], timeout, "%v", gaps)
		require.Less(t, gaps[0], 2*timeout, "%v", gaps)
	}
	requirePace(nextGaps(t, node, 8))
	cluster.StartLoad(t, net.Nodes...)
	requirePace(nextGaps(t, node, 8))
}

func TestSkipTimeoutCommitWaitsOnlyForAbsentBakers(t *testing.T) {
	const timeout = time.Second
	net := withCometPace(t, cluster.New(t, 4, 0), "timeout_commit = '1s'\nskip_timeout_commit = true").Start()
	node := net.Nodes[0]
	require.Less(t, nextGaps(t, node, 20)[0], timeout/2)
	net.Nodes[3].Kill()
	node.WaitLevel(node.Level() + 2)
	require.GreaterOrEqual(t, nextGaps(t, node, 2)[0], timeout)
}

func TestAnIdleChainRestsAndWakesForATransaction(t *testing.T) {
	const firstRound = 200 * time.Millisecond
	flags := []string{"--first-round", firstRound.String()}
	for name, write := range map[string]func(*testing.T) *cluster.Network{
		"idle_interval": func(t *testing.T) *cluster.Network {
			return cluster.New(t, 4, 0, append(flags, "--idle-interval", "never")...)
		},
		"create_empty_blocks": func(t *testing.T) *cluster.Network {
			return withCometPace(t, cluster.New(t, 4, 0, flags...), "timeout_commit = '10ms'\ncreate_empty_blocks = false")
		},
	} {
		t.Run(name, func(t *testing.T) {
			net := write(t).Start()
			node := net.Nodes[0]
			// Each wait is a new chance: a busy machine can make one slow, but a chain
			// that waited for its next round would need luck to be quick in any.
			quickest := cluster.Patience
			for i := range 3 {
				rested := awaitRest(t, node, 15*firstRound)
				sent := time.Now()
				level := net.Nodes[i].Commit("woken=" + strconv.Itoa(i))
				require.Equal(t, rested+1, level)
				node.WaitLevel(level + 1) // which holds the proof
				quickest = min(quickest, commitAt(t, node, level).Time.Sub(sent))
				if quickest < firstRound {
					break
				}
			}
			require.Less(t, quickest, firstRound)
		})
	}
}

// awaitRest returns the level at which a chain has stayed for some time.
func awaitRest(t *testing.T, node *cluster.Node, rest time.Duration) (level int64) {
	since := time.Now()
	cluster.WaitFor(t, "the chain to rest", func() bool {
		if now := node.Level(); now != level {
			level, since = now, time.Now()
		}
		return level > 0 && time.Since(since) > rest
	})
	return level
}
