package peers_test

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica/peers"
	"github.com/tenderbake-go/tenderbake/internal/replica/replicatest"
)

func newNode(t *testing.T) *replicatest.Node { return replicatest.NewNode(t, replicatest.NewScript()) }

func TestEachPeerHasItsOwnBudgetWhichTimeRefills(t *testing.T) {
	n := newNode(t)
	checksAllowed := func(p *peers.Peer) (count int) {
		for count < 1000 && n.Peers.Charge(p, peers.SignatureCheck) {
			count++
		}
		return count
	}
	require.Equal(t, 10, checksAllowed(n.A))
	require.Equal(t, 10, checksAllowed(n.B))

	n.Pass(50 * time.Millisecond)
	require.Equal(t, 2, checksAllowed(n.A))
	require.True(t, n.Peers.Charge(n.A, peers.Request), "a refusal takes nothing")

	n.Pass(time.Hour)
	require.Equal(t, 10, checksAllowed(n.A), "an idle peer saves up only a burst")
}

func TestNotLinkedToFollowsClaimsAndConnections(t *testing.T) {
	n := newNode(t)
	unreached := func() []peer.ID { return replicatest.IDs(n.Peers.NotLinkedTo(n.A)...) }
	require.Equal(t, replicatest.IDs(n.B, n.C), unreached())

	require.True(t, n.Peers.SetLinks(n.B, []uint64{n.C.ID.Short(), n.A.ID.Short()}))
	require.False(t, n.Peers.SetLinks(n.B, []uint64{n.A.ID.Short(), n.C.ID.Short()}))
	require.False(t, n.Peers.SetLinks(n.B, nil))
	require.Equal(t, replicatest.IDs(n.C), unreached())

	n.Peers.Remove(n.C.ID)
	require.Empty(t, unreached())
	n.Peers.Add(n.B.ID, peer.Hello{})
	require.Equal(t, replicatest.IDs(n.B), unreached(), "claims end with their connection")
}

func TestANodeThatConnectsAgainIsANewPeer(t *testing.T) {
	n := newNode(t)
	again := n.Peers.Add(n.A.ID, peer.Hello{})
	require.True(t, n.A.Gone())
	require.Nil(t, n.Peers.ByHandle(n.A.Handle))
	require.Same(t, again, n.Peers.ByHandle(again.Handle))
	require.Same(t, again, n.Peers.ByID(n.A.ID))
	require.Equal(t, replicatest.IDs(n.B, n.C, again), replicatest.IDs(n.Peers.All()...))
}

func TestADroppedPeerIsCutOffOnceAndItsClaimsAreVoid(t *testing.T) {
	n := newNode(t)
	p := n.Peers.Add(peer.ID{9}, peer.Hello{Baker: n.Core.Address})
	p.Level = 100
	require.Len(t, n.Peers.ByBaker(n.Core.Address), 1)
	for range 2 {
		n.Peers.Drop(p, errors.New("it lies"))
	}
	require.Equal(t, replicatest.IDs(p), n.Dropped())
	require.Zero(t, p.Level)
	require.Empty(t, n.Peers.ByBaker(n.Core.Address))
}
