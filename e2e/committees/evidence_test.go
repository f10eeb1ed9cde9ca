package committees

import (
	"os"
	"testing"

	"github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/internal/apps/kv"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
)

// doubleVote returns two conflicting votes that a first baker signs at a level.
func doubleVote(t *testing.T, baker *cluster.Node, kind consensus.Kind, level int64) *types.DuplicateVoteEvidence {
	h := homeOf(t, baker)
	vote := func(value byte) *consensus.Vote {
		ballot := consensus.Ballot{Kind: kind, Level: consensus.Level(level), Round: 1, Value: consensus.Hash{value}}
		return &consensus.Vote{
			Ballot: ballot, Voter: h.Genesis.Stake.Find(h.BakerKey.Public()), Signature: h.BakerKey.Sign(chain.VoteBytes(h.Genesis.ChainID, ballot)),
		}
	}
	return chain.NewEvidence(vote(1), vote(2), h.Genesis.Stake, 0).Comet()
}

func burned(t *testing.T, node *cluster.Node) kv.Amount {
	return runJSON[kv.Bakers](t, "stake", "show", "--node", node.RPC).Burned
}

// accused lists the offenders of all the evidence in a node's chain.
func accused(t *testing.T, node *cluster.Node) (offenders []string) {
	for level, head := int64(1), node.Level(); level <= head; level++ {
		result, err := node.Client.Block(t.Context(), &level)
		require.NoError(t, err)
		for _, e := range result.Block.Evidence.Evidence {
			offenders = append(offenders, e.(*types.DuplicateVoteEvidence).VoteA.ValidatorAddress.String())
		}
	}
	return offenders
}

const fine = home.BakerStake / kv.SlashDivisor

func TestReportedDoubleVotesSpreadAndAreSlashedOnce(t *testing.T) {
	forEachScheme(t, func(t *testing.T, keysFlag string) {
		net := cluster.New(t, 4, 0, longRounds, keysFlag).Start()
		bakers := net.Nodes
		witness, staying, leaving := bakers[0], bakers[1], bakers[2]
		// It proposes nothing and has one link, so what it is told must be relayed.
		observer := join(t, net, witness, "--discover=false")
		observer.Start()
		driveTo(t, witness, 4)
		driveTo(t, witness, moveStake(t, net, home.Founder, "undelegate", home.BakerStake, leaving))
		observer.WaitLevel(4)

		forged := doubleVote(t, bakers[3], consensus.Endorse, 3)
		forged.VoteB.Signature = forged.VoteA.Signature
		_, err := observer.Client.BroadcastEvidence(t.Context(), forged)
		require.ErrorContains(t, err, "bad signature")

		report := func(node *cluster.Node) {
			for baker, kind := range map[*cluster.Node]consensus.Kind{staying: consensus.Preendorse, leaving: consensus.Endorse} {
				_, err := node.Client.BroadcastEvidence(t.Context(), doubleVote(t, baker, kind, 3))
				require.NoError(t, err)
			}
		}
		report(observer)
		cluster.WaitFor(t, "both fines, one of them from stake that has left", func() bool {
			driveTo(t, witness, witness.Level()+1)
			return burned(t, witness) == 2*fine
		})
		report(witness)
		last := witness.Level() + 8
		driveTo(t, witness, last)
		require.ElementsMatch(t, bakersOf(t, staying, leaving), accused(t, witness))
		require.EqualValues(t, 2*fine, burned(t, witness))
		require.Equal(t, map[string]int64{bakerOf(t, witness): home.BakerStake, bakerOf(t, bakers[3]): home.BakerStake}, committeeAt(t, witness, last))
		require.Contains(t, cluster.Try(t, moveArgs(net, home.Friend, "delegate", 1, staying.Home)...).Stderr, "banned")

		late := join(t, net, witness)
		late.Start()
		requireSameBlock(t, last, net.Nodes...)
		verifyBothWays(t, late)
	})
}

func TestKeyThatRunsTwiceIsCaughtAndSlashed(t *testing.T) {
	t.Parallel()
	net := cluster.New(t, 4, 1, "--first-round=300ms")
	witness, offender, twin := net.Nodes[0], net.Nodes[3], net.Nodes[4]
	key, err := os.ReadFile(homeOf(t, offender).BakerKeyFile())
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(homeOf(t, twin).BakerKeyFile(), key, 0o600))
	net.Start("--sign-without-record")

	// At the key's turn both propose, and each preendorses its own value.
	cluster.StartLoad(t, offender, twin)
	cluster.WaitFor(t, "the offender to lose its seat", func() bool {
		committee, err := witness.Client.Validators(t.Context(), nil, nil, nil)
		return err == nil && committee.Total == 3
	})
	require.NotContains(t, committeeAt(t, witness, 0), bakerOf(t, offender))
	require.EqualValues(t, fine, burned(t, witness))
	require.Subset(t, bakersOf(t, offender), accused(t, witness))
	requireSameBlock(t, commitOne(t, witness), net.Nodes...)
}
