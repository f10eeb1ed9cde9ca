//go:build system

package committees

import (
	"context"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
	"golang.org/x/time/rate"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

// paddingApp fills the blocks of some levels to a size.
type paddingApp struct {
	abci.BaseApplication
	first, last int64
	size        int
}

func (a *paddingApp) PrepareProposal(_ context.Context, req *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error) {
	if req.Height < a.first || req.Height > a.last {
		return &abci.ResponsePrepareProposal{Txs: req.Txs}, nil
	}
	return &abci.ResponsePrepareProposal{Txs: append(req.Txs, append(fmt.Append(nil, req.Height), make([]byte, a.size)...))}, nil
}

// slowLink is a set of proxies on loopback, whose answers share one rate.
type slowLink struct {
	t                    *testing.T
	limiter              *rate.Limiter
	carried, connections atomic.Int64
	workers              sync.WaitGroup
}

func newSlowLink(t *testing.T, bytesPerSecond int) *slowLink {
	l := &slowLink{t: t, limiter: rate.NewLimiter(rate.Limit(bytesPerSecond), 32<<10)}
	t.Cleanup(l.workers.Wait)
	return l
}

// to returns an address that leads to a node.
func (l *slowLink) to(node *cluster.Node) string {
	ctx := l.t.Context()
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	require.NoError(l.t, err)
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	l.workers.Go(func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			l.connections.Add(1)
			l.workers.Go(func() { l.carry(ctx, near, node.P2P) })
		}
	})
	return listener.Addr().String()
}

func (l *slowLink) carry(ctx context.Context, near net.Conn, address string) {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	context.AfterFunc(ctx, func() { _ = near.Close() })
	far, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return
	}
	context.AfterFunc(ctx, func() { _ = far.Close() })
	l.workers.Go(func() {
		_, _ = io.Copy(far, near)
		hangUp()
	})
	for buffer := make([]byte, 8<<10); err == nil; {
		var n int
		if n, err = far.Read(buffer); err == nil && l.limiter.WaitN(ctx, n) == nil {
			l.carried.Add(int64(n))
			_, err = near.Write(buffer[:n])
		}
	}
}

func TestLargeBlocksCrossASlowLinkOnce(t *testing.T) {
	t.Parallel()
	const size, blocks, fiveMegabits = 8<<20 - 64<<10, 3, 5_000_000 / 8
	app := &paddingApp{first: 2, last: 1 + blocks, size: size}
	net := cluster.New(t, 1, 2, longRounds, "--discover=false")
	baker, relay, late := net.Nodes[0], net.Nodes[1], net.Nodes[2]
	baker.Start(serveApp(t, baker, app), fmt.Sprint("--max-proposal-bytes=", 8<<20), "--peers", relay.P2P)
	relay.Start(serveApp(t, relay, app), "--peers", baker.P2P)
	last := app.last + 2
	driveTo(t, baker, last)
	relay.WaitLevel(last)

	link := newSlowLink(t, fiveMegabits)
	late.Start(serveApp(t, late, app), "--peers", link.to(baker)+","+link.to(relay))
	requireSameBlock(t, last, baker, late)
	require.InDelta(t, blocks*size, link.carried.Load(), size/2, "the bytes that crossed the link")
	require.EqualValues(t, 2, link.connections.Load(), "no connection was lost")
}
