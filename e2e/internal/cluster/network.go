package cluster

import (
	"path/filepath"
	"strconv"
	"testing"
)

// Network is the homes that "tenderbake testnet" wrote.
type Network struct {
	t        testing.TB
	program  Program
	Dir      string
	BasePort int
	Nodes    []*Node
}

// New writes a network, and starts no node. The flags go to "tenderbake testnet".
func New(t testing.TB, bakers, observers int, flags ...string) *Network {
	t.Helper()
	return Program(Binary).NewNetwork(t, bakers, observers, flags...)
}

// NewNetwork is New for a network that this program writes and runs.
func (p Program) NewNetwork(t testing.TB, bakers, observers int, flags ...string) *Network {
	t.Helper()
	n := &Network{t: t, program: p, Dir: filepath.Join(t.TempDir(), "net"), BasePort: Ports(t)}
	p.Run(t, append([]string{
		"testnet", "--dir", n.Dir, "--bakers", strconv.Itoa(bakers), "--observers", strconv.Itoa(observers),
		"--base-port", strconv.Itoa(n.BasePort),
	}, flags...)...)
	for range bakers + observers {
		n.Add()
	}
	return n
}

// Add names the next home and ports, and writes nothing.
func (n *Network) Add() *Node {
	i := len(n.Nodes)
	node := newNode(n.t, n.program, filepath.Join(n.Dir, "node"+strconv.Itoa(i)), n.BasePort+portsPerNode*i)
	n.Nodes = append(n.Nodes, node)
	return node
}

// Start starts every node, and waits until all answer.
func (n *Network) Start(flags ...string) *Network {
	n.t.Helper()
	for _, node := range n.Nodes {
		node.Launch(flags...)
	}
	for _, node := range n.Nodes {
		node.WaitUp()
	}
	return n
}
