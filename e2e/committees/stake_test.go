package committees

import (
	"maps"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/internal/apps/kv"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
)

// forEachScheme runs a test with each kind of bakers' keys.
func forEachScheme(t *testing.T, test func(t *testing.T, keysFlag string)) {
	t.Parallel()
	for _, scheme := range []string{"ed25519", "bls"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			test(t, "--keys="+scheme)
		})
	}
}

func moveArgs(net *cluster.Network, from, move string, amount int64, target string) []string {
	return []string{"stake", move, strconv.FormatInt(amount, 10), target, "--from", from, "--home", net.Dir, "--node", net.Nodes[0].RPC}
}

// moveStake returns the level from which the move rules.
func moveStake(t *testing.T, net *cluster.Network, from, move string, amount int64, baker *cluster.Node) int64 {
	t.Helper()
	return runJSON[struct {
		RulesFrom int64 `json:"rules_from"`
	}](t, moveArgs(net, from, move, amount, baker.Home)...).RulesFrom
}

func TestStakeHandsAChainToANodeThatJoinedLate(t *testing.T) {
	forEachScheme(t, func(t *testing.T, keysFlag string) {
		net := cluster.New(t, 2, 0, longRounds, keysFlag, "--committee-delay=2").Start()
		founders := slices.Clone(net.Nodes)
		driveTo(t, founders[0], 5)
		heir := join(t, net, founders[0])
		heir.Start()
		waitMesh(t, net.Nodes...)
		heir.WaitLevel(5)

		joins := moveStake(t, net, home.Friend, "delegate", 3000, heir)
		driveTo(t, heir, joins)
		require.NotContains(t, committeeAt(t, heir, joins-1), bakerOf(t, heir))
		require.EqualValues(t, 3000, committeeAt(t, heir, joins)[bakerOf(t, heir)])

		moveStake(t, net, home.Founder, "undelegate", home.BakerStake, founders[0])
		alone := moveStake(t, net, home.Founder, "undelegate", home.BakerStake, founders[1])
		last := alone + 5
		driveTo(t, heir, last)
		require.Equal(t, map[string]int64{bakerOf(t, heir): 3000}, committeeAt(t, heir, alone))
		requireFirstRounds(t, heir, 2, last)

		// It learns the chain from a founder, which now only observes.
		newcomer := join(t, net, founders[1], "--discover=false")
		newcomer.Start()
		requireSameBlock(t, last, net.Nodes...)
		remote, local := verifyBothWays(t, newcomer)
		require.Equal(t, 3, remote.Changes)
		require.Equal(t, 3, local.Changes)

		header, err := heir.Client.Header(t.Context(), &joins)
		require.NoError(t, err)
		trusted := runJSON[verdict](t, "verify", "--node", heir.RPC,
			"--trusted-level", strconv.FormatInt(joins, 10), "--trusted-hash", header.Header.Hash().String())
		require.True(t, trusted.OK)
		require.Equal(t, 2, trusted.Changes)
	})
}

func TestSeatsAreDrawnAfreshAtEachLevel(t *testing.T) {
	forEachScheme(t, func(t *testing.T, keysFlag string) {
		const seats, last = 5, 24
		net := cluster.New(t, 3, 1, longRounds, keysFlag, "--seats", strconv.Itoa(seats)).Start()
		waitMesh(t, net.Nodes...)
		moveStake(t, net, home.Friend, "delegate", 2*home.BakerStake, net.Nodes[3])
		driveTo(t, net.Nodes[0], last)
		requireFirstRounds(t, net.Nodes[0], 2, last)

		seated := map[string]bool{}
		for level := int64(1); level <= last; level++ {
			var power int64
			for member, won := range committeeAt(t, net.Nodes[0], level) {
				seated[member], power = true, power+won
			}
			require.EqualValues(t, seats, power)
		}
		require.ElementsMatch(t, bakersOf(t, net.Nodes...), slices.Collect(maps.Keys(seated)))

		late := join(t, net, net.Nodes[1])
		late.Start()
		requireSameBlock(t, last, net.Nodes...)
		remote, local := verifyBothWays(t, late)
		require.Greater(t, min(remote.Changes, local.Changes), last/2)
	})
}

func TestInvalidMovesGetTheirReasonAndChangeNothing(t *testing.T) {
	t.Parallel()
	net := cluster.New(t, 1, 1, longRounds)
	baker, observer := net.Nodes[0], net.Nodes[1]
	baker.Start()
	for says, args := range map[string][]string{
		"balance":          moveArgs(net, home.Friend, "transfer", home.StartingBalance+1, home.Founder),
		"no baker":         moveArgs(net, home.Founder, "undelegate", home.BakerStake, baker.Home),
		"delegated":        moveArgs(net, home.Friend, "undelegate", 1, baker.Home),
		"key":              moveArgs(net, home.Friend, "delegate", 1, "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"),
		"carol":            moveArgs(net, "carol", "delegate", 1, baker.Home),
		"give its public":  moveArgs(net, home.Friend, "delegate", 1, bakerOf(t, observer)),
		"number above 0":   moveArgs(net, home.Friend, "delegate", 0, baker.Home),
		"\"nowhere\" name": moveArgs(net, home.Friend, "delegate", 1, "nowhere"),
	} {
		result := cluster.Try(t, args...)
		require.NotZero(t, result.Code, args)
		require.Contains(t, result.Stderr, says)
	}

	key, err := home.AccountsOf(net.Dir).Key(home.Friend)
	require.NoError(t, err)
	signer, target := kv.Signer{ChainID: homeOf(t, baker).Genesis.ChainID, Key: key}, homeOf(t, baker).BakerKey.Public().Bytes()
	valid := signer.Delegate(0, target, 7)
	level := baker.Commit(string(valid))
	_, err = baker.Client.BroadcastTxSync(t.Context(), valid)
	require.ErrorContains(t, err, "already")
	for code, tx := range map[uint32][]byte{
		kv.CodeBadNonce:     signer.Delegate(0, target, 8),
		kv.CodeBadSignature: kv.Signer{ChainID: "another", Key: key}.Delegate(1, target, 8),
		kv.CodeMalformed:    valid[:len(valid)/2],
	} {
		result, err := baker.Client.BroadcastTxSync(t.Context(), tx)
		require.NoError(t, err)
		require.Equal(t, code, result.Code, result.Log)
		require.NotEmpty(t, result.Log)
	}
	driveTo(t, baker, level+4)
	require.Equal(t, map[string]int64{bakerOf(t, baker): home.BakerStake + 7}, committeeAt(t, baker, level+4))
}

func TestWaitingForStakeThatStopsTheChainSaysSo(t *testing.T) {
	t.Parallel()
	net := cluster.New(t, 1, 1, "--first-round=300ms")
	net.Nodes[0].Start()
	net.Nodes[0].WaitLevel(1)
	absent := net.Nodes[1]
	result := cluster.Try(t, append(moveArgs(net, home.Friend, "delegate", home.BakerStake, absent.Home), "--wait", "--timeout=4s")...)
	require.Equal(t, 1, result.Code)
	require.Contains(t, result.Stdout, "Final at level")
	require.Contains(t, result.Stderr, "the chain has stood at level")

	absent.Start()
	requireSameBlock(t, commitOne(t, absent), net.Nodes...)
}
