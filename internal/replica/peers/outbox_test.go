package peers_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica/peers"
	"github.com/tenderbake-go/tenderbake/internal/replica/replicatest"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

func TestFramesLeaveInOrderAndThenVotesByBallot(t *testing.T) {
	n := newNode(t)
	pre, endorse := n.Votes(consensus.Preendorse, 0).List, n.Votes(consensus.Endorse, 0).List
	first, second := &wire.ChainRequest{From: 1}, &wire.ChainRequest{From: 2}
	n.Outbox.QueueVote(pre[0], false, n.A, n.B)
	n.Outbox.Queue(first, n.B)
	n.Outbox.QueueVote(endorse[0], false, n.A)
	n.Outbox.QueueVote(pre[1], false, n.A)
	n.Outbox.QueueVote(pre[2], true, n.A)
	n.Outbox.Queue(second, n.A)

	sent := func(to *peers.Peer, m wire.Message) replicatest.Sent {
		return replicatest.Sent{To: to.ID, Lane: peer.Consensus, Message: m}
	}
	require.Equal(t, []replicatest.Sent{
		sent(n.B, first), sent(n.A, second),
		sent(n.A, &wire.Votes{List: pre[:2]}), sent(n.A, &wire.Votes{List: endorse[:1]}), sent(n.A, &wire.Votes{List: pre[2:], Tree: true}),
		sent(n.B, &wire.Votes{List: pre[:1]}),
	}, n.Flush())
	require.Empty(t, n.Flush())
}

func TestOnlySendNowLeavesBeforeSend(t *testing.T) {
	n := newNode(t)
	n.Outbox.Queue(&wire.ChainRequest{From: 1}, n.A)
	n.Outbox.QueueVote(n.Votes(consensus.Endorse, 0).List[0], false, n.B)
	n.Outbox.SendNow(peers.BulkFrame(n.Blocks()), n.C)
	require.Equal(t, replicatest.IDs(n.C, n.A, n.B), replicatest.Receivers(n.Flush()))
}

func TestALargeFrameTakesTheBulkLane(t *testing.T) {
	n := newNode(t)
	n.Outbox.Queue(&wire.Value{Encoded: make([]byte, 1<<20)}, n.A)
	require.Equal(t, peer.Bulk, n.Flush()[0].Lane)
}

func TestWhatWasQueuedForAClosedConnectionIsNotSentOnItsSuccessor(t *testing.T) {
	n := newNode(t)
	n.Outbox.Queue(&wire.ChainRequest{From: 1}, n.A)
	n.Outbox.QueueVote(n.Votes(consensus.Endorse, 0).List[0], false, n.A)
	n.Peers.Add(n.A.ID, peer.Hello{})
	require.Empty(t, n.Flush())
}

func TestAFrameGoesOnlyToPeersWithAllTheCapabilitiesThatItNeeds(t *testing.T) {
	n := newNode(t)
	some, all := n.Peers.Add(peer.ID{8}, peer.Hello{Capabilities: 0b001}), n.Peers.Add(peer.ID{9}, peer.Hello{Capabilities: 0b111})
	frame := peers.BulkFrame(n.Blocks()).Needing(0b011)
	n.Outbox.QueueFrame(frame, n.A, some, all)
	require.Equal(t, replicatest.IDs(all), replicatest.Receivers(n.Flush()))
	n.Outbox.SendNow(frame, some)
	require.Empty(t, n.Flush())
}
