package replica

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/packed"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica/blocksync"
	"github.com/tenderbake-go/tenderbake/internal/replica/replicatest"
	"github.com/tenderbake-go/tenderbake/internal/replica/timer"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

func TestSlowApplicationCatchesUpInShortStepsAndBlamesNoPeer(t *testing.T) {
	const levels = 1500
	s := replicatest.NewScript()
	for len(s.Levels) < levels {
		s.Levels = append(s.Levels, s.Grow())
	}
	timeouts := timer.For(s.Genesis.Protocol.FirstRound)
	for _, perLevel := range []time.Duration{20 * time.Millisecond, 2 * timeouts.SyncReply} {
		r := newRig(t, s)
		r.servesChain, r.perBlock = true, perLevel
		require.NoError(t, r.gets(honest, &wire.Status{Status: consensus.Status{Level: levels + 1, Round: 1}}))
		require.NoError(t, r.gets(honest))
		for r.Position().Level <= levels {
			require.Equal(t, r.Position().Level <= levels-blocksync.NearTip, r.Summary().CatchingUp, "at level %d", r.Position().Level)
			began, level := r.now, r.Position().Level
			require.NoError(t, r.gets(honest))
			require.Greater(t, r.Position().Level, level)
			require.LessOrEqual(t, time.Duration(r.now-began), max(perLevel, timeouts.SyncStep))
			require.EqualValues(t, levels+1, r.peers.ByID(honest).Level, "a failed request would void the peer's claim")
		}
	}
}

// Clients turn away from a node that is catching up, so a peer must not be able to hold it there.
func TestDecidingALevelEndsCatchingUpWhateverAPeerClaims(t *testing.T) {
	s := replicatest.NewScript()
	for len(s.Levels) < blocksync.FirstStep {
		s.Levels = append(s.Levels, s.Grow())
	}
	pulled, proposer := s.Blocks(), s.State.Roster(blocksync.FirstStep+1).Proposer(1)
	next := s.Grow()
	proposal := &wire.Proposal{Round: 1, Outline: &next.Value.Outline}
	proposal.Signature = s.Keys[proposer].Sign(chain.ProposalBytes(s.Genesis.ChainID, proposal.Signed()))

	r := newRig(t, s)
	r.now = next.Value.Time()
	require.NoError(t, r.gets(liar, &wire.Status{Status: consensus.Status{Level: 1 << 40, Round: 1}}))
	require.NoError(t, r.gets(liar, pulled))
	require.True(t, r.Summary().CatchingUp)
	require.NoError(t, r.gets(honest, proposal, &wire.Certificate{QC: next.QC}))
	require.Equal(t, next.Value.Level(), r.store.Executed())
	require.False(t, r.Summary().CatchingUp)
}

func TestAnswersForLaterLevelsAreHeldWithinABound(t *testing.T) {
	s := replicatest.NewScript()
	first := s.Blocks()
	junk := &wire.Chain{Values: [][]byte{make([]byte, blocksync.MaxHeldBytes)}, QC: s.Grow().QC}
	r := newRig(t, s)
	for _, from := range []peer.ID{honest, liar} {
		require.NoError(t, r.gets(from, &wire.Status{Status: consensus.Status{Level: 1 << 40, Round: 1}}))
	}
	require.NoError(t, r.gets(honest, first)) // nothing later is asked for until a reply shows their size
	answered := 0
	for _, b := range slices.Clone(r.chainRequests) {
		if junk.From = b.From; b.From > r.Position().Level {
			require.NoError(t, r.gets(b.to, junk))
			answered++
		}
	}
	require.Greater(t, answered, 1)
	require.Equal(t, packed.Size(junk.Values), r.syncer.HeldBytes())
}

func TestCatchingUpIsNotAnnouncedAgainOnTheWordOfAPeerThatHasLeft(t *testing.T) {
	const levels = 200
	s := replicatest.NewScript()
	for len(s.Levels) < levels {
		s.Levels = append(s.Levels, s.Grow())
	}
	r := newRig(t, s)
	r.servesChain = true
	require.NoError(t, r.gets(honest, &wire.Status{Status: consensus.Status{Level: levels + 1, Round: 1}}))
	r.inbox.handleTimely()
	r.Disconnected(honest)
	for range levels {
		require.NoError(t, r.gets(liar))
	}
	require.EqualValues(t, levels, r.store.Executed())
	require.NotContains(t, r.log.String(), "catching up")
}
