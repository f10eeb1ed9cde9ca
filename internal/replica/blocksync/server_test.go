package blocksync_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica/blocksync"
	"github.com/tenderbake-go/tenderbake/internal/replica/peers"
	"github.com/tenderbake-go/tenderbake/internal/replica/replicatest"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

type serverRig struct {
	*replicatest.Node
	t      *testing.T
	server *blocksync.Server
}

// newServerRig has committed its script, and then a level for each transaction.
func newServerRig(t *testing.T, txs ...[]byte) *serverRig {
	n := replicatest.NewNode(t, replicatest.NewScript())
	for _, tx := range txs {
		n.Levels = append(n.Levels, n.Grow(tx))
	}
	n.Commit(n.Levels...)
	return &serverRig{n, t, blocksync.NewServer(n.Core, n.Peers, n.Outbox, n.Store)}
}

func (r *serverRig) serveAfter(d time.Duration) []replicatest.Sent {
	r.Pass(d)
	require.NoError(r.t, r.server.ServeNext())
	return r.Flush()
}

func (r *serverRig) chain(from consensus.Level, count int) *wire.Chain {
	r.server.AddChainRequest(r.A, &wire.ChainRequest{From: from, Count: count})
	sent := r.serveAfter(time.Second)
	require.Len(r.t, sent, 1)
	require.Equal(r.t, peer.Bulk, sent[0].Lane)
	return sent[0].Message.(*wire.Chain)
}

func TestAChainEndsAtTheCountOrTheHeadWithItsCertificate(t *testing.T) {
	r := newServerRig(t)
	all := r.Blocks()
	require.Equal(t, all, r.chain(1, wire.MaxChain))
	require.Equal(t, &wire.Chain{From: 2, Values: all.Values[1:2], QC: r.Levels[1].QC}, r.chain(2, 1))
	require.Empty(t, r.chain(4, 1).Values)
}

func TestAChainIsBoundedInBytesButAlwaysHasRoomForOneValue(t *testing.T) {
	r := newServerRig(t, make([]byte, 2<<20))
	require.Len(t, r.chain(1, wire.MaxChain).Values, 3)
	require.Len(t, r.chain(4, wire.MaxChain).Values, 1)
}

func TestOnePeerCannotCrowdOutAnothersRequest(t *testing.T) {
	r := newServerRig(t)
	request := &wire.ChainRequest{From: 1, Count: 1}
	r.server.AddChainRequest(r.C, request)
	r.Peers.Remove(r.C.ID)
	for range 100 {
		r.server.AddChainRequest(r.A, request)
	}
	r.server.AddChainRequest(r.B, request)
	var sent []replicatest.Sent
	for range 10 {
		sent = append(sent, r.serveAfter(time.Second)...)
	}
	require.Equal(t, replicatest.IDs(r.A, r.A, r.A, r.A, r.B), replicatest.Receivers(sent))
}

func TestALargeReplyDelaysTheNextRead(t *testing.T) {
	r := newServerRig(t, make([]byte, 2<<20))
	r.chain(4, 1)
	r.server.AddChainRequest(r.B, &wire.ChainRequest{From: 1, Count: 1})
	require.Empty(t, r.serveAfter(0))
	wait := r.NextWake()
	require.InDelta(t, 10*time.Millisecond, wait, float64(time.Millisecond), "2 MiB at 100 MiB/s, less the saved burst")
	require.Len(t, r.serveAfter(wait), 1)
}

func TestAValueInMemoryIsSentAtOnceAndOnceInAPhase(t *testing.T) {
	r := newServerRig(t)
	head := r.Levels[2].Value
	for _, from := range []*peers.Peer{r.A, r.A, r.B} {
		r.server.AddValueRequest(from, &wire.ValueRequest{Level: head.Level(), Hash: head.Hash()})
	}
	sent := r.Flush()
	require.Equal(t, replicatest.IDs(r.A, r.B), replicatest.Receivers(sent))
	require.Equal(t, &wire.Value{Encoded: head.Encode()}, sent[0].Message)
}

func TestAnOlderValueIsReadFromTheDiskIfItsHashMatches(t *testing.T) {
	r := newServerRig(t)
	old := r.Levels[0].Value
	r.server.AddValueRequest(r.A, &wire.ValueRequest{Level: 2, Hash: old.Hash()})
	r.server.AddValueRequest(r.A, &wire.ValueRequest{Level: 1, Hash: old.Hash()})
	require.Empty(t, r.serveAfter(0))
	require.Equal(t, []replicatest.Sent{{To: r.A.ID, Lane: peer.Bulk, Message: &wire.Value{Encoded: old.Encode()}}}, r.serveAfter(time.Second))
}

func TestARepeatGetsNoSecondCopyWhileTheFirstIsLeaving(t *testing.T) {
	r := newServerRig(t)
	head := r.Levels[2].Value
	for name, ask := range map[string]func(){
		"blocks": func() { r.server.AddChainRequest(r.A, &wire.ChainRequest{From: 1, Count: 1}) },
		"value":  func() { r.server.AddValueRequest(r.A, &wire.ValueRequest{Level: head.Level(), Hash: head.Hash()}) },
	} {
		for i, step := range []struct{ unsent, copies int }{{0, 1}, {1, 0}, {0, 1}} {
			r.NextRound()
			r.SetProgress(r.A, peer.Progress{Unsent: step.unsent})
			ask()
			require.Len(t, r.serveAfter(0), step.copies, "%s, request %d", name, i)
		}
	}
}

func TestAReplyThatFindsNoRoomIsSentOnceTheLaneIsEmpty(t *testing.T) {
	r := newServerRig(t)
	r.SetFull(true)
	r.SetProgress(r.A, peer.Progress{Unsent: 1})
	r.server.AddChainRequest(r.A, &wire.ChainRequest{From: 1, Count: 1})
	require.Empty(t, r.serveAfter(0))
	r.SetFull(false)
	r.server.AddChainRequest(r.B, &wire.ChainRequest{From: 1, Count: 1})
	require.Equal(t, replicatest.IDs(r.B), replicatest.Receivers(r.serveAfter(time.Second)))
	require.Empty(t, r.serveAfter(time.Second))
	r.SetProgress(r.A, peer.Progress{})
	require.Equal(t, replicatest.IDs(r.A), replicatest.Receivers(r.serveAfter(r.NextWake())))
}
