//go:build system

package committees

import (
	"context"
	"crypto/ed25519"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
	"github.com/tenderbake-go/tenderbake/internal/net/p2p"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

// A liar is a peer that claims a huge level, and answers requests as it likes.
type liar struct {
	host *p2p.Host
	// answer returns nil to stall.
	answer func(*wire.ChainRequest) *wire.Chain
	asked  atomic.Bool
}

func startLiar(t *testing.T, g *chain.Genesis, answer func(*wire.ChainRequest) *wire.Chain) *liar {
	_, key, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	host, err := p2p.New(p2p.Config{Key: key, Listen: "127.0.0.1:0", Genesis: g.Hash()})
	require.NoError(t, err)
	l := &liar{host: host, answer: answer}
	var running sync.WaitGroup
	ctx, cancel := context.WithCancel(t.Context())
	running.Go(func() { _ = host.Run(ctx, l) }) // it returns nil
	t.Cleanup(func() { cancel(); running.Wait() })
	return l
}

func (l *liar) Connected(id peer.ID, _ peer.Hello) { l.boast(id) }
func (l *liar) Disconnected(peer.ID)               {}

func (l *liar) boast(to peer.ID) {
	status := &wire.Status{Status: consensus.Status{Level: 1 << 60, Round: 1}, Base: 1, Clock: consensus.Time(time.Now().UnixNano())}
	l.host.Send(to, peer.Consensus, wire.Encode(status))
}

func (l *liar) Receive(from peer.ID, _ peer.Lane, frame []byte) {
	message, err := wire.Decode(frame)
	if err != nil {
		return // the mempool's
	}
	switch m := message.(type) {
	case *wire.Status:
		if m.Rejoin || len(m.Links) > 0 {
			l.boast(from)
		}
	case *wire.ChainRequest:
		l.asked.Store(true)
		if reply := l.answer(m); reply != nil {
			l.host.Send(from, peer.Bulk, wire.Encode(reply))
		}
	}
}

// requireLiarDropped gives an observer the liar alone until it has asked it for
// blocks, and then an honest peer too.
func requireLiarDropped(t *testing.T, says string, newAnswer func(*cluster.Network) func(*wire.ChainRequest) *wire.Chain) {
	const levels = 1500
	net := cluster.New(t, 1, 1, "--app=noop", "--discover=false")
	baker, observer := net.Nodes[0], net.Nodes[1]
	newScribe(t, net).extend(levels, baker)
	l := startLiar(t, homeOf(t, baker).Genesis, newAnswer(net))
	observer.Start("--peers", l.host.Address().String())
	cluster.WaitFor(t, "the liar to be asked", l.asked.Load)
	require.False(t, catchingUp(t, observer), "a claim proves nothing")
	require.Zero(t, observer.Level())

	baker.Start()
	requireSameBlock(t, 1, net.Nodes...)
	requireSameBlock(t, levels, net.Nodes...)
	observer.WaitLog(says)
	cluster.WaitFor(t, "catching_up to turn false", func() bool { return !catchingUp(t, observer) })
	requireSameBlock(t, commitOne(t, observer), net.Nodes...)
}

// forge returns a chain that is sound in all but its signatures, which a stranger made.
func forge(t *testing.T, net *cluster.Network) *wire.Chain {
	g, forger := homeOf(t, net.Nodes[0]).Genesis, newScribe(t, net)
	for address := range forger.keys {
		forger.keys[address] = home.NewKey(g.Scheme)
	}
	state, err := chain.GenesisState(g, &abci.ResponseInitChain{})
	require.NoError(t, err)
	forged := &wire.Chain{From: 1}
	for range wire.MaxChain {
		var value *chain.Value
		value, forged.QC = forger.next(state, forged.QC)
		forged.Values = append(forged.Values, value.Encode())
		state, err = state.Next(value, &abci.ResponseFinalizeBlock{TxResults: []*abci.ExecTxResult{{}}})
		require.NoError(t, err)
	}
	return forged
}

func TestPeerThatServesABadChainIsDropped(t *testing.T) {
	t.Parallel()
	for _, lie := range []struct {
		name, says string
		spoil      func(*wire.Chain)
	}{
		{"forged", "bad signature", func(*wire.Chain) {}},
		{"truncated", "its chain from level 1", func(c *wire.Chain) { c.Values[0] = c.Values[0][:len(c.Values[0])/2] }},
		{"endless", "malformed", func(c *wire.Chain) { c.Values = slices.Repeat(c.Values, 8) }},
		{"empty", "does not send its chain", func(c *wire.Chain) { c.Values, c.QC = nil, nil }},
	} {
		t.Run(lie.name, func(t *testing.T) {
			t.Parallel()
			requireLiarDropped(t, lie.says, func(net *cluster.Network) func(*wire.ChainRequest) *wire.Chain {
				bad := forge(t, net)
				lie.spoil(bad)
				return func(request *wire.ChainRequest) *wire.Chain {
					return &wire.Chain{From: request.From, Values: bad.Values, QC: bad.QC}
				}
			})
		})
	}
}

func TestPeerThatClaimsAHugeLevelAndStallsIsDropped(t *testing.T) {
	t.Parallel()
	requireLiarDropped(t, "does not send its chain", func(*cluster.Network) func(*wire.ChainRequest) *wire.Chain {
		return func(*wire.ChainRequest) *wire.Chain { return nil }
	})
}
