package basics

import (
	"bytes"
	"testing"
	"time"

	"github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

func TestMain(m *testing.M) { cluster.Main(m) }

func commitAt(t *testing.T, node *cluster.Node, level int64) types.SignedHeader {
	result, err := node.Client.Commit(t.Context(), &level)
	require.NoError(t, err)
	return result.SignedHeader
}

func TestBakersSurviveOneKillAndThenAll(t *testing.T) {
	net := cluster.New(t, 4, 0).Start()
	witness, victim := net.Nodes[0], net.Nodes[3]
	status, err := victim.Client.Status(t.Context())
	require.NoError(t, err)
	load := cluster.StartLoad(t, net.Nodes...)
	witness.WaitLevel(witness.Level() + 50)

	// Without the bench, one level in four would wait for the dead baker. With it,
	// the first does, and the next if that baker had been drawn for it already.
	victim.Kill()
	killedAt := witness.Level()
	const levels = 200
	witness.WaitLevel(killedAt + levels)
	var slow []int64
	for level := killedAt + 1; level <= killedAt+levels; level++ {
		if commitAt(t, witness, level).Commit.Round > 0 {
			slow = append(slow, level)
		}
	}
	require.NotEmpty(t, slow)
	require.LessOrEqual(t, slow[len(slow)-1], slow[0]+1, "levels that needed a second round: %v", slow)

	victim.Start()
	next := witness.Level()
	victim.WaitLevel(next)
	cluster.WaitFor(t, "the restarted baker's endorsement in a block", func() bool {
		for ; next < witness.Level(); next++ {
			for _, signature := range commitAt(t, witness, next).Commit.Signatures {
				if bytes.Equal(signature.ValidatorAddress, status.ValidatorInfo.Address) {
					return true
				}
			}
		}
		return false
	})

	for _, node := range net.Nodes {
		node.Kill()
	}
	acknowledged := load.Stop()
	net.Start()
	for _, node := range net.Nodes {
		node.RequireWrites(acknowledged)
	}
	witness.WaitLevel(victim.Commit("after=restart"))
	require.Equal(t, "restart", witness.Query("after"))
}

func TestClockPaceSpacesBlocksByTheFirstRound(t *testing.T) {
	const firstRound = 450 * time.Millisecond
	net := cluster.New(t, 4, 0, "--pace", "clock", "--first-round", firstRound.String()).Start()
	node := net.Nodes[0]
	cluster.StartLoad(t, node) // waiting transactions must not hurry it

	// A busy machine may cost a round, so look for levels that were decided in one.
	for level, spaced := int64(2), 0; spaced < 5; level++ {
		node.WaitLevel(level + 2)
		this, next := commitAt(t, node, level), commitAt(t, node, level+1)
		if this.Commit.Round == 0 && next.Commit.Round == 0 {
			require.Equal(t, firstRound, next.Time.Sub(this.Time))
			spaced++
		}
	}
}

func TestLargestRequestsWorkByDefault(t *testing.T) {
	net := cluster.New(t, 4, 0).Start()
	value := string(bytes.Repeat([]byte("x"), 1<<20-4))
	net.Nodes[1].WaitLevel(net.Nodes[0].Commit("big=" + value))
	require.Equal(t, value, net.Nodes[1].Query("big"))

	batch := net.Nodes[2].Client.NewBatch()
	for i := range 1000 {
		_, err := batch.BroadcastTxSync(t.Context(), []byte("last="+time.Duration(i).String()))
		require.NoError(t, err)
	}
	results, err := batch.Send(t.Context())
	require.NoError(t, err)
	require.Len(t, results, 1000)
	net.Nodes[3].WaitLevel(net.Nodes[2].Commit("end=1"))
	require.Equal(t, "999ns", net.Nodes[3].Query("last"))
}
