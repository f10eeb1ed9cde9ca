package home

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
	"github.com/tenderbake-go/tenderbake/internal/net/overlay"
	"github.com/tenderbake-go/tenderbake/internal/net/p2p"
)

// PortStride is the distance between the ports of neighbouring nodes.
const PortStride = 10

// Testnet describes a network on loopback.
type Testnet struct {
	Bakers, Observers int
	// BasePort is where node 0 listens for peers. It serves RPC on the next port.
	BasePort int
	Chain    NewChain
	// Settings go into every node's file.
	Settings Overrides
}

// NodeDir returns the home of a testnet's node.
func NodeDir(dir string, i int) string { return filepath.Join(dir, nodeName(i)) }

func nodeName(i int) string { return fmt.Sprintf("node%d", i) }

// Validate reports why the network cannot be made.
func (t Testnet) Validate() error {
	switch {
	case t.Bakers < 1:
		return fmt.Errorf("there must be at least 1 baker, not %d", t.Bakers)
	case t.Observers < 0:
		return fmt.Errorf("there cannot be %d observers", t.Observers)
	case t.BasePort < 1 || max(t.BasePort, t.Bakers, t.Observers) > math.MaxUint16 ||
		t.BasePort+PortStride*(t.Bakers+t.Observers-1)+1 > math.MaxUint16:
		return fmt.Errorf("the nodes' ports, %d apart from base port %d, must lie from 1 to %d", PortStride, t.BasePort, math.MaxUint16)
	}
	if err := t.Chain.Validate(); err != nil {
		return err
	}
	_, err := t.NodeSettings(0)
	return err
}

// NodeSettings returns a node's settings, apart from its peers in the testnet.
func (t Testnet) NodeSettings(i int) (Settings, error) {
	s := DefaultSettings()
	s.Moniker = nodeName(i)
	s.P2PListen = fmt.Sprintf("127.0.0.1:%d", t.BasePort+PortStride*i)
	s.RPCListen = fmt.Sprintf("127.0.0.1:%d", t.BasePort+PortStride*i+1)
	err := s.Apply(t.Settings)
	return s, err
}

// WriteTestnet writes the homes dir/node0, dir/node1, …, bakers first, and with
// the kv application the funded accounts. It overwrites nothing, and leaves
// nothing behind if it fails.
func WriteTestnet(dir string, t Testnet) error {
	if err := t.Validate(); err != nil {
		return err
	}
	var needed []string
	for i := range t.Bakers + t.Observers + 1 { // one more, as a leftover home there would look like part of the network
		needed = append(needed, NodeDir(dir, i))
	}
	for _, path := range append(needed, AccountsOf(dir).Dir) {
		if exists(path) {
			return fmt.Errorf("%s already exists and is never overwritten: give another --dir, or remove it", path)
		}
	}
	if err := os.MkdirAll(dir, folder); err != nil {
		return err
	}
	draft, err := os.MkdirTemp(dir, ".draft-*")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(draft) }()
	if err := t.write(draft); err != nil {
		return err
	}
	return moveAll(draft, dir)
}

func (t Testnet) write(dir string) error {
	blankGenesis, err := t.Chain.genesis(nil)
	if err != nil {
		return err
	}
	homes := make([]*Home, t.Bakers+t.Observers)
	addresses := make([]p2p.Address, len(homes))
	bakers, keys := make([]baker, len(homes)), make([]sig.Address, len(homes))
	for i := range homes {
		h := blank(NodeDir(dir, i))
		if h.Settings, err = t.NodeSettings(i); err != nil {
			return err
		}
		h.NodeKey = newNodeKey()
		homes[i], addresses[i], bakers[i] = h, h.Address(), baker{NewKey(blankGenesis.Scheme), nodeName(i)}
		keys[i] = bakers[i].key.Address()
	}
	genesis, err := t.Chain.found(bakers[:t.Bakers], homes[0].Settings.App, AccountsOf(dir))
	if err != nil {
		return err
	}
	var ring overlay.Ring
	if t.Chain.protocol().Votes == chain.VotesCollector {
		ring = overlay.RingOf(keys[:t.Bakers])
	}
	for i, h := range homes {
		var peers []p2p.Address
		for _, other := range peersOf(i, keys, ring) {
			peers = append(peers, addresses[other])
		}
		h.Settings.Peers = append(peers, h.Settings.Peers...)
		if err := errors.Join(
			writeNodeKey(h.files.nodeKey, h.NodeKey),
			h.writeNewBakerKey(bakers[i].key),
			createFile(h.SettingsFile(), h.Settings.encode(func(string) bool { return true }), publicFile),
			createFile(h.files.genesis, genesis, publicFile),
		); err != nil {
			return err
		}
	}
	return nil
}

// peersOf lists all other nodes, except that two in the ring list each other
// only if they are neighbours.
func peersOf(self int, keys []sig.Address, ring overlay.Ring) (peers []int) {
	inRing, neighbours := ring.Has(keys[self]), ring.Neighbours(keys[self])
	for i, key := range keys {
		if i != self && (!inRing || !ring.Has(key) || slices.Contains(neighbours, key)) {
			peers = append(peers, i)
		}
	}
	return peers
}

func moveAll(from, to string) error {
	entries, err := os.ReadDir(from)
	if err != nil {
		return err
	}
	for i, entry := range entries {
		if err := os.Rename(filepath.Join(from, entry.Name()), filepath.Join(to, entry.Name())); err != nil {
			for _, moved := range entries[:i] {
				err = errors.Join(err, os.RemoveAll(filepath.Join(to, moved.Name())))
			}
			return err
		}
	}
	return syncDir(to)
}
