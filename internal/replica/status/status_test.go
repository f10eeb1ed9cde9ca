package status_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica/peers"
	"github.com/tenderbake-go/tenderbake/internal/replica/replicatest"
	"github.com/tenderbake-go/tenderbake/internal/replica/status"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

type rig struct {
	*replicatest.Node
	exchange *status.Exchange
	newLinks int
}

func newRig(t *testing.T, edits ...func(*chain.Genesis)) *rig {
	r := &rig{Node: replicatest.NewNode(t, replicatest.NewScript(edits...))}
	r.exchange = status.NewExchange(r.Core, r.Peers, r.Outbox, status.NewLaggards(r.Core, time.Second), r.Store.Base, func(*peers.Peer, []uint64) { r.newLinks++ })
	return r
}

// sendOwed returns who got a status, and whether it asked for the round.
func (r *rig) sendOwed() map[peer.ID]bool {
	r.exchange.SendOwed()
	rejoins := map[peer.ID]bool{}
	for _, sent := range r.Flush() {
		rejoins[sent.To] = sent.Message.(*wire.Status).Rejoin
	}
	return rejoins
}

func claimOf(level consensus.Level) *wire.Status {
	return &wire.Status{Status: consensus.Status{Level: level, Round: 1}}
}

func TestANewPeerIsAskedForTheRoundAndTheOthersAreToldSoonAfter(t *testing.T) {
	r := newRig(t)
	r.exchange.Connected(r.C)
	r.exchange.Owe(r.C)
	require.Equal(t, map[peer.ID]bool{r.C.ID: true}, r.sendOwed())
	require.Equal(t, r.Core.Timeouts.AnnounceLinks, r.NextWake())

	r.Pass(r.Core.Timeouts.AnnounceLinks - 1)
	r.exchange.Disconnected(r.Peers.Remove(r.B.ID))
	require.Empty(t, r.sendOwed())
	r.Pass(1)
	require.Equal(t, map[peer.ID]bool{r.A.ID: false, r.C.ID: false}, r.sendOwed(), "more changes do not put the news off")
	require.Empty(t, r.sendOwed())
}

func TestAStatusIsTakenWithinItsSendersBudget(t *testing.T) {
	r := newRig(t)
	here, ahead := claimOf(1), claimOf(9)
	here.Rejoin, here.Links, ahead.Rejoin = true, []uint64{7}, true
	require.False(t, r.exchange.Add(r.A, ahead), "our round is of no use at another level")
	require.EqualValues(t, 9, r.A.Level)
	require.Equal(t, []consensus.Action{consensus.PullChain{From: r.A.Handle, Level: 9}}, r.Core.Process.Actions())

	require.True(t, r.exchange.Add(r.A, here))
	for range 1000 {
		r.exchange.Add(r.A, here)
	}
	require.Equal(t, 1, r.newLinks)
	r.exchange.Add(r.A, ahead)
	require.EqualValues(t, 1, r.A.Level)
}

func TestEarlyMessagesGetASpacedStatusAndAreAskedForAtTheirLevel(t *testing.T) {
	r := newRig(t)
	hear := func() map[peer.ID]bool {
		r.exchange.NoteTooEarly(r.A, 2)
		r.exchange.NoteTooEarly(r.B, 9)
		return r.sendOwed()
	}
	require.Equal(t, map[peer.ID]bool{r.A.ID: false}, hear())
	require.EqualValues(t, 9, r.B.Level)
	require.Empty(t, hear())
	r.Pass(r.Core.Timeouts.AskStatusAgain)
	require.Len(t, hear(), 1)

	r.Commit(r.Levels[0])
	r.exchange.Rejoin()
	require.Equal(t, map[peer.ID]bool{r.A.ID: true}, r.sendOwed())
}

func TestWithACollectorOnlyALateNodePullsFromEveryone(t *testing.T) {
	r := newRig(t, func(g *chain.Genesis) { g.Protocol.Votes = chain.VotesCollector })
	everyone := replicatest.IDs(r.A, r.B, r.C)
	for count := range 12 {
		r.exchange.Pull(count)
	}
	require.Equal(t, everyone, replicatest.Receivers(r.Flush()), "one peer at a time, in turn")
	r.NextRound()
	r.exchange.Pull(13)
	require.Equal(t, everyone, replicatest.Receivers(r.Flush()))
}

func TestOurClockIsBlamedOnlyByMostPeers(t *testing.T) {
	const off = time.Minute
	for _, test := range []struct {
		peersAheadBy []time.Duration
		want         time.Duration
	}{
		{nil, 0},
		{[]time.Duration{time.Millisecond}, 0},
		{[]time.Duration{off, 0}, 0},
		{[]time.Duration{-off, 0}, 0},
		{[]time.Duration{off, 0, 2 * off}, -off},
		{[]time.Duration{-off, -2 * off}, off},
	} {
		r := newRig(t)
		for i, offset := range test.peersAheadBy {
			m := claimOf(1)
			m.Clock = r.Core.Clock.Now() + consensus.Time(offset)
			r.exchange.Add(r.Peers.All()[i], m)
		}
		require.Equal(t, test.want, status.NewClockCheck(r.Core, r.Peers).AheadBy(), test.peersAheadBy)
	}
}
