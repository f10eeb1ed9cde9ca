package replica

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/replica/replicatest"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

func claimOf(level consensus.Level) *wire.Status {
	return &wire.Status{Status: consensus.Status{Level: level, Round: 1}}
}

// linkPeers makes a full mesh, in which no vote is verified for the sake of relaying.
func (r *rig) linkPeers() {
	status := claimOf(1)
	status.Links = []uint64{liar.Short(), honest.Short()}
	require.NoError(r.t, r.gets(liar, status))
	require.NoError(r.t, r.gets(honest, status))
}

func TestARoundMayEndWhileAChainIsAppliedAfterALateEndorsement(t *testing.T) {
	s := replicatest.NewScript()
	r := newRig(t, s, waitingForLateEndorsements)
	r.linkPeers()
	require.NoError(t, r.gets(honest, s.Proposals[0], &wire.Certificate{QC: s.Levels[0].QC}))
	require.NoError(t, r.gets(honest, s.Votes(consensus.Endorse, 0), claimOf(4)))

	r.perBlock = time.Minute
	rest := s.Blocks()
	rest.From, rest.Values = 2, rest.Values[1:]
	require.NoError(t, r.gets(honest, rest))
	require.Equal(t, consensus.Level(4), r.Position().Level)
}

func TestTrueVotesDoNotFallWithTheForgerWhoWasFirstToBringThem(t *testing.T) {
	s := replicatest.NewScript()
	r, votes, forged := newRig(t, s), s.Votes(consensus.Endorse, 0).List, s.Votes(consensus.Endorse, 0).List[2]
	forged.Signature[0]++
	r.linkPeers()
	require.NoError(t, r.gets(liar, s.Proposals[0], &wire.Votes{List: votes[:2]}))
	require.NoError(t, r.gets(honest, &wire.Votes{List: votes[:2]}))
	require.NoError(t, r.gets(liar, &wire.Votes{List: []*consensus.Vote{forged}}))
	require.NoError(t, r.gets(honest, &wire.Votes{List: votes[2:]}))
	require.Equal(t, consensus.Level(2), r.Position().Level)
}

// The key has signed since this process started, if its clock is to be believed:
// either that was slow, or the key is in use elsewhere.
func TestABakerStaysSilentWhileTheChainHoldsVotesThatItDidNotCast(t *testing.T) {
	s := replicatest.NewScript()
	r := newRig(t, s, func(r *rig) { r.now -= consensus.Time(time.Hour) })
	r.now += consensus.Time(time.Hour)
	require.True(t, s.QC.Voters.Has(s.Self))
	require.NoError(t, r.gets(honest, claimOf(4)))
	require.NoError(t, r.gets(honest, s.Blocks()))
	require.Equal(t, consensus.Level(4), r.Position().Level)
	require.True(t, r.Summary().Unsure)
}

func TestACrashDoesNotHideThatTheSigningRecordIsBehindTheChain(t *testing.T) {
	s := replicatest.NewScript()
	for name, steps := range map[string][][]wire.Message{
		"pulled":  {{claimOf(4)}, {s.Blocks()}},
		"decided": {{&wire.Certificate{QC: s.Levels[0].QC}}, {&wire.Value{Encoded: s.Levels[0].Value.Encode()}}},
	} {
		r, powerCut := newRig(t, s), errors.New("the power is cut")
		require.NoError(t, r.gets(honest, steps[0]...), name)
		r.disk.BeforeCommit(func(bool) error {
			if r.store.Decided() > 0 {
				return powerCut
			}
			return nil
		})
		require.ErrorIs(t, r.gets(honest, steps[1]...), powerCut, name)
		r.disk.BeforeCommit(nil)
		r.start()
		require.True(t, r.Summary().Unsure, name)
	}
}

// The baker's first vote completes an eQC before the step has saved that vote.
func TestABakerDoesNotTakeItsOwnFreshVoteForAnothers(t *testing.T) {
	s := replicatest.NewScript()
	r, endorsements := newRig(t, s), s.Votes(consensus.Endorse, 0)
	r.linkPeers()
	later := s.Votes(consensus.Endorse, 0).List
	for _, vote := range later {
		vote.Round++
		vote.Signature = s.Keys[vote.Voter].Sign(chain.VoteBytes(s.Genesis.ChainID, vote.Ballot))
	}
	endorsements.List = endorsements.List[:2]
	r.Receive(liar, wire.Encode(s.Proposals[0]))
	r.Receive(liar, wire.Encode(endorsements))
	require.NoError(t, r.gets(honest, endorsements,
		&wire.Certificate{QC: s.Genesis.Stake.Certify(s.Votes(consensus.Preendorse, 0).List)}, &wire.Certificate{QC: s.Genesis.Stake.Certify(later)}))
	require.Equal(t, consensus.Level(2), r.Position().Level)
	require.False(t, r.Summary().Unsure)
}

func TestAReplayedEndorsementDoesNotMakeItsMemberSeemAlive(t *testing.T) {
	s := replicatest.NewScript()
	r := newRig(t, s, waitingForLateEndorsements)
	for i := range 3 {
		require.NoError(t, r.gets(honest, s.Proposals[i], &wire.Certificate{QC: s.Levels[i].QC}))
	}
	const late = 3 // it is in no certificate
	require.NotEqual(t, late, s.Self)
	seemsAliveAfter := func(i int) bool {
		r.now = r.now.Add(2 * r.core.Timeouts.MemberAlive)
		votes := slices.DeleteFunc(s.Votes(consensus.Endorse, i).List, func(v *consensus.Vote) bool { return v.Voter != late })
		require.NoError(t, r.gets(honest, &wire.Votes{List: votes}))
		return r.votes.AwaitsEndorsements(s.QC)
	}
	require.True(t, seemsAliveAfter(0))
	require.False(t, seemsAliveAfter(0))
	require.True(t, seemsAliveAfter(1))
}

func TestOnlyAClockThatStaysOffIsWarnedOf(t *testing.T) {
	r := newRig(t, replicatest.NewScript())
	hear := func(late time.Duration, times int) {
		status := claimOf(1)
		status.Clock = r.now - consensus.Time(late)
		for range times {
			require.NoError(t, r.gets(honest, status))
			r.clock.Run()
		}
	}
	hear(time.Second, 2)
	hear(0, 1)
	hear(time.Second, 2)
	require.Empty(t, r.log.String())
	hear(time.Second, 10)
	require.Equal(t, 1, strings.Count(r.log.String(), "ahead_by=1s"))
}

func TestAnApplicationWithOtherValidatorsIsBlamedAndNotThePeer(t *testing.T) {
	s := replicatest.NewScript()
	r := newRig(t, s)
	require.NoError(t, r.gets(honest, claimOf(4)))
	stake, err := r.core.State().Stake.Update(s.Genesis.Scheme, []abci.ValidatorUpdate{
		{PubKey: chain.CometKey(s.Genesis.Scheme.Name(), s.Keys[0].Public().Bytes())},
	})
	require.NoError(t, err)
	r.core.State().Committees[2] = stake
	var diverged *chain.DivergenceError
	require.ErrorAs(t, r.gets(honest, s.Blocks()), &diverged)
	require.Empty(t, r.dropped)
}
