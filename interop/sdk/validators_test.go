package sdk

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	slashingtypes "github.com/cosmos/cosmos-sdk/x/slashing/types"

	"github.com/tenderbake-go/tenderbake/interop/internal/rig"
)

const (
	// window is the SDK's default: missing half of so many blocks means jail.
	window = 100
	// latency each way makes a vote come long after those of the other validators.
	latency = 50 * time.Millisecond
)

// The steps build on each other. The fifth validator is far away and has little
// stake, so no quorum ever needs it.
func TestValidatorsJoinAndArePunishedOnlyForCause(t *testing.T) {
	slow := newMember(t, "fifth")
	members := newNetwork(t, 4, slow.operator)
	watcher, cheat, stopped := members[0], members[2], members[3]
	senders := []account{members[0].operator, members[1].operator}
	var peers []string
	for _, m := range members {
		peers = append(peers, m.PeerAt(rig.Delay(t, m.P2P, latency)))
	}
	slow.Configure(rig.Settings{"p2p.persistent_peers": strconv.Quote(strings.Join(peers, ","))})
	slow.copyGenesis(watcher)
	startAll(t, append(members, slow)...)

	rig.Step(t, "a fifth validator is created and votes", func(t *testing.T) {
		file := filepath.Join(t.TempDir(), "validator.json")
		rig.Write(t, file, fmt.Appendf(nil, `{"pubkey": %s, "amount": "10000000stake", "moniker": "fifth", "min-self-delegation": "1",
			"commission-rate": "0.1", "commission-max-rate": "0.2", "commission-max-change-rate": "0.01"}`, slow.cli(t, "comet", "show-validator")))
		created := slow.cliTx(t, "staking", "create-validator", file, "--from", "operator", "--gas", "400000").Height
		watcher.AwaitHeight(t, created+1)
		require.False(t, watcher.Validators(t, created+1).HasAddress(slow.Address()))
		require.True(t, watcher.Validators(t, created+2).HasAddress(slow.Address()))
		watcher.AwaitVote(t, slow.Address())
	})

	rig.Step(t, "a stopped validator is jailed and no live one is", func(t *testing.T) {
		var params slashingtypes.QueryParamsResponse
		watcher.query(t, "/cosmos.slashing.v1beta1.Query/Params", &slashingtypes.QueryParamsRequest{}, &params)
		require.EqualValues(t, window, params.Params.SignedBlocksWindow)

		stopped.Engine.Stop(t)
		stop, from := watcher.load(t, senders...), watcher.Height()
		for height := from; height <= from+window+10; height += 10 {
			watcher.AwaitHeight(t, height)
		}
		stop()
		require.True(t, watcher.staking(t, stopped).Jailed)
		require.False(t, watcher.Validators(t, watcher.Height()).HasAddress(stopped.Address()))
		for _, m := range []*member{watcher, members[1], cheat, slow} {
			t.Logf("%s missed %d of %d blocks", filepath.Base(m.Home), watcher.slashing(t, m).MissedBlocksCounter, window)
			require.False(t, watcher.staking(t, m).Jailed, m.Home)
		}
	})

	rig.Step(t, "a double signer is tombstoned", func(t *testing.T) {
		before := watcher.staking(t, cheat).Tokens.Int64()
		_, err := watcher.Client.BroadcastEvidence(t.Context(), watcher.DoubleSign(t, cheat.Signer().Key.PrivKey, watcher.Height()))
		require.NoError(t, err)
		rig.Await(t, "the tombstone", func() bool { return watcher.slashing(t, cheat).Tombstoned })
		require.Equal(t, before*95/100, watcher.staking(t, cheat).Tokens.Int64())
		require.False(t, watcher.Validators(t, watcher.Block(t, watcher.Height()+2).Height).HasAddress(cheat.Address()))
		requireAgreement(t, watcher, members[1], cheat, slow)
	})

	rig.Step(t, "without commit_wait the slow validator is jailed", func(t *testing.T) {
		cheat.Engine.Stop(t)
		for _, m := range members[:2] {
			m.Engine.Stop(t)
			m.Start("--commit-wait", "0s")
			m.AwaitVote(t, m.Address())
		}
		stop, from := watcher.load(t, senders...), watcher.Height()
		for height := from; !watcher.staking(t, slow).Jailed; height += 5 {
			require.Less(t, height, from+3*window, "the earlier step would pass without commit_wait too")
			watcher.AwaitHeight(t, height)
		}
		stop()
	})
}
