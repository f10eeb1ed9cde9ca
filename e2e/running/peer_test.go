package running

import (
	"context"
	"crypto/ed25519"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
	"github.com/tenderbake-go/tenderbake/internal/net/p2p"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

// identity is who a test's peer says that it is, and how it behaves.
type identity struct {
	key     ed25519.PrivateKey
	moniker string
	// serve, if set, gives the answer to a request for a chain, or nil.
	serve func(request *wire.ChainRequest, at *consensus.Status) []byte
}

func newNodeKey(t testing.TB) ed25519.PrivateKey {
	_, key, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	return key
}

func loadHome(t testing.TB, node *cluster.Node) *home.Home {
	t.Helper()
	h, err := home.Load(node.Home, nil)
	require.NoError(t, err)
	return h
}

// testPeer is one link to a node of the test's own network, with no replica behind it.
type testPeer struct {
	identity
	host   *p2p.Host
	node   peer.ID
	leave  func()
	up     chan struct{}
	down   chan struct{}
	chains chan struct{} // yields when the node has answered a request for a chain
	opened sync.Once
	closed sync.Once
	// position is the node's level and round, as its last message showed them.
	position atomic.Pointer[consensus.Status]
}

// dial starts to connect to a node, until leave is called or ctx ends.
func dial(ctx context.Context, to *home.Home, as identity) (*testPeer, error) {
	host, err := p2p.New(p2p.Config{
		Key: as.key, Listen: "127.0.0.1:0", Peers: []p2p.Address{to.Address()}, Genesis: to.Genesis.Hash(), Hello: peer.Hello{Moniker: as.moniker},
	})
	if err != nil {
		return nil, err
	}
	p := &testPeer{
		identity: as, host: host, node: to.Address().ID,
		up: make(chan struct{}), down: make(chan struct{}), chains: make(chan struct{}, 1),
	}
	p.position.Store(&consensus.Status{Level: 1, Round: 1})
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { _ = host.Run(ctx, p) }) // if it fails, the link never comes up
	p.leave = func() { cancel(); running.Wait() }
	return p, nil
}

// join connects to a node until the test ends.
func join(t testing.TB, node *cluster.Node, as identity) *testPeer {
	t.Helper()
	p, err := dial(t.Context(), loadHome(t, node), as)
	require.NoError(t, err)
	t.Cleanup(p.leave)
	cluster.WaitFor(t, "a link", func() bool { return isClosed(p.up) })
	return p
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func (p *testPeer) Connected(peer.ID, peer.Hello) { p.opened.Do(func() { close(p.up) }) }
func (p *testPeer) Disconnected(peer.ID)          { p.closed.Do(func() { close(p.down) }) }

func (p *testPeer) Receive(_ peer.ID, lane peer.Lane, frame []byte) {
	if lane == peer.Txs {
		return
	}
	message, _ := wire.Decode(frame) // a failure matches no case
	switch m := message.(type) {
	case *wire.Status:
		p.position.Store(&m.Status)
	case *wire.Votes:
		p.position.Store(&consensus.Status{Level: m.List[0].Level, Round: m.List[0].Round})
	case *wire.ChainRequest:
		if p.serve == nil {
			return
		}
		if answer := p.serve(m, p.position.Load()); answer != nil {
			p.host.Send(p.node, peer.Bulk, answer)
		}
	case *wire.Chain:
		select {
		case p.chains <- struct{}{}:
		default:
		}
	}
}

// send waits for room in the lane, unless the link or ctx ends first.
func (p *testPeer) send(ctx context.Context, lane peer.Lane, frame []byte) {
	for ctx.Err() == nil && !isClosed(p.down) && !p.host.Send(p.node, lane, frame) {
		time.Sleep(5 * time.Millisecond)
	}
}

// repeatUntil calls do until done yields, and reports whether it did before ctx ended.
func repeatUntil(ctx context.Context, done <-chan struct{}, do func()) bool {
	for ctx.Err() == nil {
		do()
		select {
		case <-done:
			return true
		case <-time.After(100 * time.Millisecond):
		}
	}
	return false
}
