package p2p

import (
	"bytes"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/net/p2p/pb"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

// join starts a node that knows only the seed, and waits for their link.
func join(seed *node, cfg Config) *node {
	n := newNode(seed.tb, cfg).knows(seed.Address()).start()
	awaitLink(seed, n)
	return n
}

func (n *node) bookSize() int {
	n.discovery.mu.Lock()
	defer n.discovery.mu.Unlock()
	return len(n.discovery.book)
}

func TestOnePeerLeadsToAllTheOthers(t *testing.T) {
	t.Parallel()
	seed := newNode(t, Config{}).start()
	var nodes []*node
	for range 5 {
		nodes = append(nodes, newNode(t, Config{Discover: true}).knows(seed.Address()).start())
	}
	for i, a := range nodes {
		for _, b := range nodes[:i] {
			awaitTalk(a, b)
		}
	}
}

func TestFullPeerStillNamesOthers(t *testing.T) {
	t.Parallel()
	seed := newNode(t, Config{Limits: Limits{Inbound: 1}}).start()
	first := join(seed, Config{})
	awaitLink(first, newNode(t, Config{Discover: true}).knows(seed.Address()).start())
}

func TestPrivatePeersAreNeverNamed(t *testing.T) {
	t.Parallel()
	key := newKey()
	sentry := newNode(t, Config{Private: []peer.ID{idOfKey(key)}}).start()
	hidden := join(sentry, Config{Key: key})
	public := join(sentry, Config{})
	n := join(sentry, Config{Discover: true})
	awaitLink(n, public)
	n.discovery.mu.Lock()
	defer n.discovery.mu.Unlock()
	require.Contains(t, n.discovery.book, public.Address())
	require.NotContains(t, n.discovery.book, hidden.Address())
}

func TestWithoutDiscoveryNothingIsAskedOrLearnt(t *testing.T) {
	t.Parallel()
	seed := newNode(t, Config{}).start()
	other := join(seed, Config{})
	n := join(seed, Config{Limits: Limits{tick: never}})
	n.discovery.tick(t.Context())
	l := n.linkTo(seed.id())
	require.False(t, l.asked.Load())
	unasked := encode(&pb.Control{Records: appendRecord(nil, record{Address: other.Address()})})
	require.NoError(t, n.discovery.receive(l, unasked))
	require.Zero(t, n.bookSize())
}

func TestBakersComeFirstAndWantedOnesBeforeThem(t *testing.T) {
	t.Parallel()
	still := Limits{tick: never}
	seed := newNode(t, Config{Limits: still}).start()
	observer := join(seed, Config{Limits: still})
	baker := join(seed, Config{Limits: still, Hello: peer.Hello{Baker: [20]byte{1}}})
	n := join(seed, Config{Discover: true, Limits: Limits{Outbound: 2, tick: never}})
	awaitLink(n, baker)

	wanted := join(seed, Config{Limits: still, Hello: peer.Hello{Baker: [20]byte{2}}})
	n.Want([][20]byte{{2}})
	eventually(t, "the wanted baker takes the other's place", func() bool {
		n.discovery.tick(n.running)
		return n.sees(wanted.id()) && !n.sees(baker.id())
	})
	require.Len(t, n.Peers(), 2)
	require.Zero(t, n.timesOpened(observer.id()))
}

func TestAddressThatKeepsFailingIsForgotten(t *testing.T) {
	t.Parallel()
	someoneElse := newNode(t, Config{}).start()
	n := newNode(t, Config{Discover: true, Limits: Limits{tick: time.Millisecond}}).start()
	lie := appendRecord(nil, record{Address: Address{peer.ID{1}, someoneElse.Address().HostPort}})
	require.NoError(t, n.discovery.learn(&link{ip: netip.IPv6Loopback()}, lie))
	eventually(t, "it is tried and forgotten", func() bool {
		return n.bookSize() == 0 && someoneElse.logged("inbound handshake failed") == maxFailures
	})
}

func TestPeersCannotPointInsideTheFirewall(t *testing.T) {
	t.Parallel()
	var packed []byte
	for _, at := range []string{"127.0.0.1:1", "[::ffff:127.0.0.1]:1", "10.0.0.1:1", "192.0.2.1:1", "0.0.0.0:1", "[fe80::1]:1", "224.0.0.1:1"} {
		packed = appendRecord(packed, record{Address: Address{peer.ID{1}, at}})
	}
	for source, want := range map[string]int{"192.0.2.9": 1, "10.0.0.9": 2, "127.0.0.1": 4} {
		n := newNode(t, Config{}) // never runs, so it dials nothing
		require.NoError(t, n.discovery.learn(&link{ip: netip.MustParseAddr(source)}, packed))
		require.Equal(t, want, n.bookSize(), source)
	}

	local := newNode(t, Config{}).start()
	byName := "localhost" + local.Address().HostPort[len("127.0.0.1"):]
	_, err := newNode(t, Config{}).dial(t.Context(), attempt{Address: Address{local.id(), byName}, within: scopePublic})
	require.ErrorContains(t, err, "more private")
}

func TestListenAddressOfAnInboundPeer(t *testing.T) {
	t.Parallel()
	for claimed, want := range map[string]string{
		"0.0.0.0:7": "192.0.2.1:7", "[::]:7": "192.0.2.1:7", "node.example:7": "node.example:7",
		"127.0.0.1:7": "", "10.0.0.1:7": "", "0.0.0.0:0": "", "a\nb:7": "", "": "",
	} {
		require.Equal(t, want, listenAddress(claimed, netip.MustParseAddr("192.0.2.1")), claimed)
	}
}

func FuzzRecords(f *testing.F) {
	one := appendRecord(nil, record{Address{peer.ID{1}, "[::1]:26656"}, [20]byte{2}})
	f.Add(one)
	f.Add(one[:9])
	f.Add(bytes.Repeat(one, maxRecords+1))
	f.Fuzz(func(t *testing.T, data []byte) {
		records, err := decodeRecords(data)
		if err != nil {
			require.ErrorIs(t, err, errMalformed)
		}
		require.LessOrEqual(t, len(records), maxRecords)
		for _, r := range records {
			again, err := decodeRecords(appendRecord(nil, r))
			require.NoError(t, err)
			require.Equal(t, []record{r}, again)
		}
	})
}
