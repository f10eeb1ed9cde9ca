package router_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica/core"
	"github.com/tenderbake-go/tenderbake/internal/replica/peers"
	"github.com/tenderbake-go/tenderbake/internal/replica/replicatest"
	"github.com/tenderbake-go/tenderbake/internal/replica/router"
	"github.com/tenderbake-go/tenderbake/internal/replica/votepool"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

type rig struct {
	*replicatest.Node
	votes  *votepool.Pool
	router *router.Router
}

func newRig(t *testing.T, edits ...func(*chain.Genesis)) *rig {
	r := &rig{Node: replicatest.NewNode(t, replicatest.NewScript(edits...))}
	r.votes = votepool.New(votepool.Config{Core: r.Core, Peers: r.Peers})
	r.router = router.New(router.Config{
		Core: r.Core, Peers: r.Peers, Outbox: r.Outbox, Votes: r.votes,
		Compact: func(p *consensus.Proposal) *wire.Proposal { return r.Propose(core.ValueOf(p.Value)) },
	})
	return r
}

func withCollector(g *chain.Genesis) { g.Protocol.Votes = chain.VotesCollector }

func (r *rig) getsVotes(from peers.Source, votes ...*consensus.Vote) {
	r.votes.Add(from.Peer, votes, func(v *votepool.Vote, isNew bool) { r.router.VoteArrived(v, from, isNew) })
	r.router.RelayVotes()
	r.router.ForwardBundles()
}

func (r *rig) holdProposal() {
	r.Core.Feed(r.A, &consensus.Proposal{Round: 1, Value: r.Levels[0].Value})
}

func (r *rig) receivers() []peer.ID { return replicatest.Receivers(r.Flush()) }

func (r *rig) connectProposer() *peers.Peer {
	return r.Peers.Add(peer.ID{9}, peer.Hello{Baker: r.Levels[0].Value.Author()})
}

func TestAVoteIsRelayedOnceInAPhaseToThoseWhoDependOnUs(t *testing.T) {
	r := newRig(t)
	vote := r.Votes(consensus.Preendorse, 0).List[0]
	r.Peers.SetLinks(r.B, []uint64{r.A.ID.Short(), r.C.ID.Short()})
	r.getsVotes(peers.Source{Peer: r.A}, vote)
	require.Equal(t, replicatest.IDs(r.C), r.receivers())

	r.getsVotes(peers.Source{Peer: r.A}, vote)
	r.getsVotes(peers.Source{Peer: r.C}, vote)
	require.Empty(t, r.receivers())

	r.Pass(time.Duration(r.Core.Process.PhaseStart(consensus.PreendorsePhase) - r.Core.Clock.Now()))
	r.getsVotes(peers.Source{Peer: r.A}, vote)
	require.Equal(t, replicatest.IDs(r.C), r.receivers())
}

func TestAForgedVoteIsNeverPassedOn(t *testing.T) {
	for _, tree := range []bool{false, true} {
		r := newRig(t, withCollector)
		r.connectProposer()
		votes := r.Votes(consensus.Preendorse, 0).List
		r.getsVotes(peers.Source{Peer: r.A, Tree: tree}, replicatest.Forged(votes[0]))
		require.Empty(t, r.Flush())
		require.Equal(t, replicatest.IDs(r.A), r.Dropped())
		r.getsVotes(peers.Source{Peer: r.B, Tree: tree}, votes[0])
		require.NotEmpty(t, r.Flush())
	}
}

func TestACertificateIsRelayedOnlyOnceWeHoldItsValue(t *testing.T) {
	r := newRig(t)
	qc := r.Levels[0].QC
	r.Core.Feed(r.A, qc)
	r.router.CertificateArrived(qc.Ballot, peers.Source{Peer: r.A})
	r.router.RelayCertificates()
	require.Empty(t, r.Flush())

	r.holdProposal()
	r.router.RelayCertificates()
	sent := r.Flush()
	require.Equal(t, replicatest.IDs(r.B, r.C), replicatest.Receivers(sent))
	require.Equal(t, &wire.Certificate{QC: qc}, sent[0].Message)
}

func TestTheRoundIsResentOnceInAPhaseAndWithoutForgeries(t *testing.T) {
	r := newRig(t)
	votes, ignore := r.Votes(consensus.Preendorse, 0).List, func(*votepool.Vote, bool) {}
	r.holdProposal()
	r.votes.Add(r.A, votes[:1], ignore)
	r.votes.Add(r.B, []*consensus.Vote{replicatest.Forged(votes[1])}, ignore)
	r.router.ResendRound(r.C)
	r.router.ResendRound(r.C)
	sent := r.Flush()
	require.Equal(t, replicatest.IDs(r.C, r.C), replicatest.Receivers(sent))
	require.IsType(t, &wire.Proposal{}, sent[0].Message)
	require.Equal(t, &wire.Votes{List: votes[:1]}, sent[1].Message)
}

func TestAnEarlyVoteGoesToTheCollectorAloneUntilItsTimeIsOver(t *testing.T) {
	r := newRig(t, withCollector)
	proposer := r.connectProposer()
	own := r.Vote(r.Self, r.Votes(consensus.Preendorse, 0).List[0].Ballot)
	r.Core.Feed(nil, own)
	r.router.Broadcast(own, true)
	r.router.ForwardBundles()
	require.Equal(t, replicatest.IDs(proposer), r.receivers())

	r.Pass(r.Core.Timeouts.CollectorFallback - 1)
	r.router.FallBack()
	require.Empty(t, r.Flush())
	require.EqualValues(t, 1, r.NextWake())

	r.Pass(1)
	r.router.FallBack()
	require.Equal(t, replicatest.IDs(r.Peers.All()...), r.receivers())
	r.router.FallBack()
	require.Empty(t, r.Flush())
	require.EqualValues(t, 1, r.router.Fallbacks())
}

func TestAnEarlyVoteWithNoWayToTheCollectorIsBroadcast(t *testing.T) {
	r := newRig(t, withCollector)
	r.router.Broadcast(r.Vote(r.Self, r.Levels[0].QC.Ballot), true)
	require.Equal(t, replicatest.IDs(r.A, r.B, r.C), r.receivers())
}
