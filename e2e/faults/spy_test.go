//go:build system && linux

package faults

import (
	"context"
	"crypto/ed25519"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/e2e/internal/netns"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
	"github.com/tenderbake-go/tenderbake/internal/net/p2p"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

// spyVariable makes this test binary the spy of the run in the folder that it names.
const spyVariable = "FAULTS_SPY"

var spyKey = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))

func spyAddress(hub *netns.Host) p2p.Address {
	return p2p.Address{ID: p2p.IDOf(spyKey.Public().(ed25519.PublicKey)), HostPort: hub.IP + p2pPort}
}

// spy is a peer of every node, which no partition cuts off. It passes nothing on,
// and prints each frame that it gets. The votes that go only to a collector it
// hears in their certificates.
type spy struct {
	host  *p2p.Host
	links []uint64
	out   *os.File
}

func (r *run) startSpy() {
	self, err := os.Executable()
	require.NoError(r.t, err)
	cmd := r.network.Hub.Command(self)
	cmd.Env = append(os.Environ(), spyVariable+"="+r.dir)
	r.spy = cluster.Launch(r.t, cmd, filepath.Join(r.dir, "spy.log"))
}

// runSpy returns only if it fails.
func runSpy(dir string) (err error) {
	s, config := new(spy), p2p.Config{Key: spyKey, Listen: "0.0.0.0" + p2pPort, Hello: peer.Hello{Moniker: "spy"}}
	for i := range nodeCount {
		h, err := home.Load(home.NodeDir(dir, i), nil)
		if err != nil {
			return err
		}
		id := h.Address().ID
		config.Genesis, config.Private, s.links = h.Genesis.Hash(), append(config.Private, id), append(s.links, id.Short())
	}
	if s.out, err = openLog(filepath.Join(dir, "frames.log")); err != nil {
		return err
	}
	if s.host, err = p2p.New(config); err != nil {
		return err
	}
	return s.host.Run(context.Background(), s)
}

func (*spy) Connected(peer.ID, peer.Hello) {}
func (*spy) Disconnected(peer.ID)          {}

func (s *spy) Receive(from peer.ID, lane peer.Lane, frame []byte) {
	if lane == peer.Txs {
		return
	}
	if _, err := fmt.Fprintf(s.out, "%s %v %x\n", time.Now().UTC().Format("15:04:05.000"), from, frame); err != nil {
		panic(err)
	}
	// Ask a node that has just linked for what it holds of its round, and name
	// our links, so that nodes relay no more than they would without a spy.
	message, _ := wire.Decode(frame) // the test reports what is malformed
	if status, ok := message.(*wire.Status); ok && status != nil && status.Rejoin {
		status.Links, status.Clock = s.links, consensus.Time(time.Now().UnixNano())
		s.host.Send(from, peer.Consensus, wire.Encode(status))
	}
}

// overheard ends the spy and returns all that it heard.
func (r *run) overheard() (messages []wire.Message) {
	require.True(r.t, r.spy.Running(), "the spy has failed")
	r.spy.Kill()
	log, err := os.ReadFile(filepath.Join(r.dir, "frames.log"))
	require.NoError(r.t, err)
	lines, senders := strings.Split(string(log), "\n"), map[string]bool{}
	for _, line := range lines[:len(lines)-1] { // the last is empty, or cut short
		fields := strings.Fields(line)
		frame, err := hex.DecodeString(fields[2])
		require.NoError(r.t, err)
		message, err := wire.Decode(frame)
		require.NoError(r.t, err, line)
		messages, senders[fields[1]] = append(messages, message), true
	}
	require.Len(r.t, senders, nodeCount, "the spy must hear every node")
	return messages
}
