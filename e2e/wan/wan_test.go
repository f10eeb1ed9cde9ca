//go:build system && linux

package wan

import (
	"context"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	rpc "github.com/cometbft/cometbft/rpc/client/http"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/dev/plot"
	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/e2e/internal/netns"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
)

func TestMain(m *testing.M) { cluster.Main(m) }

const (
	bakers = 4
	delay  = 50 * time.Millisecond // one way, between any two bakers
	// Each host has the ports to itself.
	p2pPort, rpcPort = ":26656", ":26657"
)

// BenchmarkFinality reports the median time from a block's proposal, which is the
// time in its header, until a baker tells a client on its own host that it is
// final. All hosts share one clock.
func BenchmarkFinality(b *testing.B) {
	hosts := netns.New(b, bakers).Hosts
	for _, h := range hosts {
		h.Delay(delay/2, 0) // a packet leaves one host and enters another
	}
	clients := start(b, hosts)
	var fromProposal, fromSubmission []float64
	for turn := 0; b.Loop(); turn++ {
		client, submitted := clients[turn%bakers], time.Now()
		result, err := client.BroadcastTxCommit(b.Context(), fmt.Appendf(nil, "turn=%d", turn))
		final := time.Now()
		require.NoError(b, err)
		block, err := client.Header(b.Context(), &result.Height)
		require.NoError(b, err)
		fromProposal = append(fromProposal, milliseconds(final.Sub(block.Header.Time)))
		fromSubmission = append(fromSubmission, milliseconds(final.Sub(submitted)))
		time.Sleep(delay) // lest the next proposal be made the moment that this one is final
	}
	b.ReportMetric(plot.Spread(fromProposal).Value, "proposal-to-final-ms")
	b.ReportMetric(plot.Spread(fromSubmission).Value, "submit-to-final-ms")
	b.ReportMetric(oneWay(b, hosts[0], hosts[1]), "delay-ms")
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

// start runs a baker on each host, and waits until all are linked and have a block.
func start(b *testing.B, hosts []*netns.Host) (clients []*rpc.HTTP) {
	dir := b.TempDir()
	cluster.Run(b, "testnet", "--dir", dir, "--bakers", fmt.Sprint(len(hosts)), "--app", "noop", "--index", "off")
	var addresses []string
	for i, h := range hosts {
		node, err := home.Load(home.NodeDir(dir, i), nil)
		require.NoError(b, err)
		id, _, _ := strings.Cut(node.Address().String(), "@")
		addresses = append(addresses, id+"@"+h.IP+p2pPort)
	}
	for i, h := range hosts {
		peers := strings.Join(append(addresses[:i:i], addresses[i+1:]...), ",")
		log := home.NodeDir(dir, i) + ".log"
		cmd := h.Command(cluster.Binary, "start", "--home", home.NodeDir(dir, i),
			"--peers", peers, "--p2p-listen", h.IP+p2pPort, "--rpc-listen", "127.0.0.1"+rpcPort)
		cluster.Launch(b, cmd, log)
		b.Cleanup(func() {
			if b.Failed() {
				b.Log(cluster.Tail(cluster.ReadLog(log)))
			}
		})
		client, err := rpc.NewWithClient("http://127.0.0.1"+rpcPort, "/websocket", h.HTTP())
		require.NoError(b, err)
		clients = append(clients, client)
	}
	for _, client := range clients {
		cluster.WaitFor(b, "the bakers to meet", func() bool {
			links, err := client.NetInfo(b.Context())
			if err != nil || links.NPeers < len(hosts)-1 {
				return false
			}
			status, err := client.Status(b.Context())
			return err == nil && status.SyncInfo.LatestBlockHeight > 0
		})
	}
	return clients
}

// oneWay returns half the median round trip between two hosts, in milliseconds.
func oneWay(b *testing.B, from, to *netns.Host) float64 {
	var listener net.Listener
	require.NoError(b, to.Do(func() (err error) {
		listener, err = net.Listen("tcp", to.IP+":0")
		return err
	}))
	var halves []float64
	open := []io.Closer{listener}
	for range 5 {
		ctx, cancel := context.WithTimeout(b.Context(), cluster.Patience)
		began := time.Now()
		conn, err := from.Dial(ctx, "tcp", listener.Addr().String()) // a handshake takes one round trip
		halves = append(halves, milliseconds(time.Since(began))/2)
		cancel()
		require.NoError(b, err)
		open = append(open, conn)
	}
	for _, socket := range open {
		require.NoError(b, socket.Close())
	}
	return plot.Spread(halves).Value
}
