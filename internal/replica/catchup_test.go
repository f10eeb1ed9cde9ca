package replica

import (
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/peer"
	"github.com/tenderbake-go/tenderbake/internal/wire"
)

// promptPeer answers each of the honest peer's requests before the next step.
type promptPeer struct {
	*rig
	script *script
}

func (p promptPeer) Send(to peer.ID, _ peer.Lane, frame []byte) bool {
	message, err := wire.Decode(frame)
	require.NoError(p.t, err)
	if m, ok := message.(*wire.ChainRequest); ok && to == honest {
		reply, rest := &wire.Chain{From: m.From}, p.script.levels[m.From-1:]
		for _, level := range rest[:min(m.Count, len(rest))] {
			reply.Values, reply.QC = append(reply.Values, level.Value.Encode()), level.QC
		}
		p.Receive(honest, wire.Encode(reply))
	}
	return true
}

func TestSlowApplicationCatchesUpInShortStepsAndBlamesNoPeer(t *testing.T) {
	const levels = 1500
	s := newScript()
	for len(s.levels) < levels {
		s.levels = append(s.levels, s.Grow())
	}
	for _, perLevel := range []time.Duration{20 * time.Millisecond, 2 * chainTimeout} {
		r := newRig(t, s)
		now := r.Clock()
		r.Network, r.Clock = promptPeer{r, s}, func() consensus.Time { return now }
		r.OnBlock = func(Executed) { now = now.Add(perLevel) }
		require.NoError(t, r.gets(honest, &wire.Status{Status: consensus.Status{Level: levels + 1, Round: 1}}))
		require.NoError(t, r.gets(honest))
		for r.level() <= levels {
			require.Equal(t, r.level() <= levels-nearTip, r.Summary().CatchingUp, "at level %d", r.level())
			began, level := now, r.level()
			require.NoError(t, r.gets(honest))
			require.Greater(t, r.level(), level)
			require.LessOrEqual(t, time.Duration(now-began), max(perLevel, applyBudget))
			require.Zero(t, r.byID[honest].strikes)
		}
	}
}

// Clients turn away from a node that is catching up, so a peer must not be able to hold it there.
func TestDecidingALevelEndsCatchingUpWhateverAPeerClaims(t *testing.T) {
	s := newScript()
	for len(s.levels) < firstStride {
		s.levels = append(s.levels, s.Grow())
	}
	pulled, proposer := s.chain(), s.State.Roster(firstStride+1).Proposer(1)
	next := s.Grow()
	proposal := &wire.Proposal{Round: 1, Outline: &next.Value.Outline}
	proposal.Signature = s.Keys[proposer].Sign(chain.ProposalBytes(s.Genesis.ChainID, proposal.Signed()))

	r := newRig(t, s)
	r.Clock = next.Value.Time
	require.NoError(t, r.gets(liar, &wire.Status{Status: consensus.Status{Level: 1 << 40, Round: 1}}))
	require.NoError(t, r.gets(liar, pulled))
	require.True(t, r.Summary().CatchingUp)
	require.NoError(t, r.gets(honest, proposal, &wire.Certificate{QC: next.QC}))
	require.Equal(t, next.Value.Level(), r.Store.Executed())
	require.False(t, r.Summary().CatchingUp)
}

func TestAnswersForLaterLevelsAreHeldWithinABound(t *testing.T) {
	s := newScript()
	junk := &wire.Chain{Values: [][]byte{make([]byte, maxHeldBytes)}, QC: s.Grow().QC}
	r := newRig(t, s)
	for _, from := range []peer.ID{honest, liar} {
		require.NoError(t, r.gets(from, &wire.Status{Status: consensus.Status{Level: 1 << 40, Round: 1}}))
	}
	answered := 0
	for _, b := range slices.Clone(r.catchUp.batches) {
		if junk.From = b.From; b.From > r.level() {
			require.NoError(t, r.gets(b.peer.id, junk))
			answered++
		}
	}
	require.Greater(t, answered, 1)
	require.Len(t, slices.DeleteFunc(r.catchUp.batches, func(b *batch) bool { return b.reply == nil }), 1)
}

func TestCatchingUpIsNotAnnouncedAgainOnTheWordOfAPeerThatHasLeft(t *testing.T) {
	const levels = 200
	s := newScript()
	for len(s.levels) < levels {
		s.levels = append(s.levels, s.Grow())
	}
	var log strings.Builder
	r := newRig(t, s)
	r.Network, r.Logger = promptPeer{r, s}, slog.New(slog.NewTextHandler(&log, nil))
	require.NoError(t, r.gets(honest, &wire.Status{Status: consensus.Status{Level: levels + 1, Round: 1}}))
	r.handleInbox()
	r.Disconnected(honest)
	for range levels {
		require.NoError(t, r.gets(liar))
	}
	require.EqualValues(t, levels, r.Store.Executed())
	require.NotContains(t, log.String(), "catching up")
}
