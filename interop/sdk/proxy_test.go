package sdk

import (
	"bufio"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/interop/internal/rig"
)

// A tunnel stands between a node and its application. Once armed, it passes
// nothing on from the message that its trap picks.
type tunnel struct {
	address, target string
	listener        net.Listener
	trap            atomic.Pointer[trap]
	// onRequest, if set, sees each request first. While it runs, the request waits.
	onRequest func(*abci.Request)
}

// behindTunnel has the member's node reach its application through a new tunnel.
func (m *member) behindTunnel(t *testing.T, onRequest func(*abci.Request)) *tunnel {
	p := &tunnel{address: rig.FreeAddress(t), target: m.ABCI, onRequest: onRequest}
	p.open(t)
	t.Cleanup(func() { require.NoError(t, p.listener.Close()) })
	m.Configure(rig.Settings{"proxy_app": rig.TCP(p.address)})
	m.startApp()
	m.awaitApp(t)
	return p
}

type trap struct {
	// inCommit loses the next Commit. Otherwise the answer to the next FinalizeBlock is lost.
	inCommit bool
	sprung   atomic.Bool
}

func (p *tunnel) open(t *testing.T) {
	listener := must(new(net.ListenConfig).Listen(t.Context(), "tcp", p.address))
	p.listener = listener
	go func() {
		for {
			node, err := listener.Accept()
			if err != nil {
				return
			}
			if app, err := net.Dial("tcp", p.target); err == nil {
				go p.carry(node, app)
			} else {
				_ = node.Close() // as a proxy does
			}
		}
	}()
}

func (p *tunnel) carry(node, app net.Conn) {
	hangUp := sync.OnceFunc(func() { _, _ = node.Close(), app.Close() })
	go func() {
		defer hangUp()
		for requests := bufio.NewReader(node); ; {
			request := &abci.Request{}
			if abci.ReadMessage(requests, request) != nil || p.swallows(request.GetCommit() != nil, true, requests) {
				return
			}
			if p.onRequest != nil {
				p.onRequest(request)
			}
			if abci.WriteMessage(request, app) != nil {
				return
			}
		}
	}()
	defer hangUp()
	for answers := bufio.NewReader(app); ; {
		answer := &abci.Response{}
		if abci.ReadMessage(answers, answer) != nil || p.swallows(answer.GetFinalizeBlock() != nil, false, answers) || abci.WriteMessage(answer, node) != nil {
			return
		}
	}
}

func (p *tunnel) swallows(matches, inCommit bool, rest io.Reader) bool {
	armed := p.trap.Load()
	if !matches || armed == nil || armed.inCommit != inCommit {
		return false
	}
	armed.sprung.Store(true)
	_, _ = io.Copy(io.Discard, rest) // until the node is killed
	return true
}

// killBetweenFinalizeAndCommit leaves the application with a block that it has run and not committed.
func (p *tunnel) killBetweenFinalizeAndCommit(t *testing.T, m *member, answered bool) {
	armed := &trap{inCommit: answered}
	p.trap.Store(armed)
	rig.Await(t, "the next block", armed.sprung.Load)
	m.Engine.Kill()
	p.trap.Store(nil)
}

// Behind a proxy, a node cannot see whether its application was restarted. The
// witness has the same blocks and an application that never stops.
func TestANodeBehindAProxyNeverCommitsAWrongState(t *testing.T) {
	m, witness := newNetwork(t, 1)[0], newMember(t, "witness")
	witness.copyGenesis(m)
	rig.Mesh(m.Node, witness.Node)
	proxy := m.behindTunnel(t, nil)
	m.Start()
	startAll(t, witness)
	restartApp := func(t *testing.T) {
		m.app.Kill()
		m.startApp()
		m.awaitApp(t)
	}
	requireRecovery := func(t *testing.T, flags ...string) {
		m.Start(flags...)
		m.AwaitHeight(t, witness.Height()+2)
		requireAgreement(t, m, witness)
	}

	rig.Step(t, "the proxy restarts and the application lives on", func(t *testing.T) {
		proxy.killBetweenFinalizeAndCommit(t, m, false)
		before := m.appInfo(t)
		require.NoError(t, proxy.listener.Close())
		m.Start().AwaitLog(t, "waiting for the application")
		proxy.open(t)
		m.Engine.AwaitLog(t, "restart the application")
		require.Equal(t, before, m.appInfo(t))
		m.Engine.Kill()
		restartApp(t)
		requireRecovery(t, "--app-restarted")
	})
	rig.Step(t, "a block that was run twice is not committed", func(t *testing.T) {
		proxy.killBetweenFinalizeAndCommit(t, m, true)
		before := m.appInfo(t)
		m.Start().Refuses(t, "restart the application")
		require.Equal(t, before, m.appInfo(t))
		restartApp(t)
		requireRecovery(t)
	})
	rig.Step(t, "the application restarts and the proxy lives on", func(t *testing.T) {
		proxy.killBetweenFinalizeAndCommit(t, m, true)
		restartApp(t)
		requireRecovery(t)
	})
}
