package mempool

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"slices"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

var ctx = context.Background()

type checkFunc func(*abci.RequestCheckTx) (*abci.ResponseCheckTx, error)

func (f checkFunc) CheckTx(_ context.Context, r *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	return f(r)
}

var (
	passed    = &abci.ResponseCheckTx{}
	acceptAll = checkFunc(func(*abci.RequestCheckTx) (*abci.ResponseCheckTx, error) { return passed, nil })
)

func nothing() error { return nil }

// lonePool has no peers.
func lonePool(cfg Config, app Checker) *Pool { return New(cfg, app, nil, 0, func() {}) }

func submit(p *Pool, txs ...[]byte) []Receipt {
	receipts := make([]Receipt, len(txs))
	p.Submit(ctx, txs, receipts)
	return receipts
}

func hashesOf(txs ...[]byte) []consensus.Hash {
	hashes := make([]consensus.Hash, len(txs))
	for i, tx := range txs {
		hashes[i] = sha256.Sum256(tx)
	}
	return hashes
}

// numbered returns n transactions of at least 8 bytes, counting from first.
func numbered(first, n, size int) [][]byte {
	txs := make([][]byte, n)
	for i := range txs {
		txs[i] = make([]byte, size)
		binary.BigEndian.PutUint64(txs[i], uint64(first+i))
	}
	return txs
}

func nodeID(i int) peer.ID { return peer.ID{byte(i + 1)} }

type packet struct {
	from, to int
	frame    []byte
}

// cluster is a few pools on a network whose frames move only when a test says so.
type cluster struct {
	t       require.TestingT
	cfg     Config
	pools   []*Pool
	linked  map[[2]int]bool
	jammed  map[int]bool // nodes whose send queues are full
	flying  []packet
	crossed map[[2]int]int // transactions sent, by sender and receiver
	dropped []error
}

func newCluster(t require.TestingT, cfg Config, nodes int, edges ...[2]int) *cluster {
	c := &cluster{t: t, cfg: cfg, linked: map[[2]int]bool{}, jammed: map[int]bool{}, crossed: map[[2]int]int{}}
	for i := range nodes {
		c.pools = append(c.pools, c.newPool(i, 0))
	}
	for _, e := range edges {
		c.connect(e[0], e[1])
	}
	c.gossipLinks()
	return c
}

func (c *cluster) newPool(i int, level consensus.Level) *Pool {
	return New(c.cfg, acceptAll, port{c, i}, level, func() {})
}

func mesh(nodes int) (edges [][2]int) {
	for a := range nodes {
		for b := range a {
			edges = append(edges, [2]int{a, b})
		}
	}
	return edges
}

type port struct {
	*cluster
	node int
}

func (p port) Send(id peer.ID, lane peer.Lane, frame []byte) bool {
	to := int(id[0] - 1)
	if !p.linked[[2]int{p.node, to}] || p.jammed[p.node] {
		return false
	}
	_, txs, err := decodeFrame(frame)
	require.NoError(p.t, err)
	require.Equal(p.t, peer.Txs, lane)
	if txs > 0 {
		p.crossed[[2]int{p.node, to}] += txs
	}
	p.flying = append(p.flying, packet{p.node, to, frame})
	return true
}

func (p port) Drop(_ peer.ID, reason error) { p.dropped = append(p.dropped, reason) }

func (c *cluster) connect(a, b int) {
	if a == b || c.linked[[2]int{a, b}] {
		return
	}
	c.linked[[2]int{a, b}], c.linked[[2]int{b, a}] = true, true
	c.pools[a].Connected(nodeID(b))
	c.pools[b].Connected(nodeID(a))
}

func (c *cluster) disconnect(a, b int) {
	delete(c.linked, [2]int{a, b})
	delete(c.linked, [2]int{b, a})
	c.flying = slices.DeleteFunc(c.flying, func(p packet) bool { return !c.linked[[2]int{p.from, p.to}] })
	c.pools[a].Disconnected(nodeID(b))
	c.pools[b].Disconnected(nodeID(a))
}

// tellLinks tells one node whom another is linked to.
func (c *cluster) tellLinks(node, of int) {
	var links []uint64
	for other := range c.pools {
		if c.linked[[2]int{of, other}] {
			links = append(links, nodeID(other).Short())
		}
	}
	c.pools[node].SetLinks(nodeID(of), links)
}

func (c *cluster) gossipLinks() {
	for node := range c.pools {
		for of := range c.pools {
			c.tellLinks(node, of)
		}
	}
}

func (c *cluster) take(i int) packet {
	p := c.flying[i]
	c.flying = slices.Delete(c.flying, i, i+1)
	return p
}

func (c *cluster) deliver(p packet) { c.pools[p.to].Receive(ctx, nodeID(p.from), p.frame) }

// settle delivers frames in order until there are none.
func (c *cluster) settle() {
	for n := 0; len(c.flying) > 0; n++ {
		require.Less(c.t, n, 100_000, "the traffic never ends")
		c.deliver(c.take(0))
	}
}

func (c *cluster) tick() {
	for _, p := range c.pools {
		p.Tick()
	}
}

func (c *cluster) commit(node int, level consensus.Level, txs [][]byte) {
	require.NoError(c.t, c.pools[node].Commit(level, hashesOf(txs...), nil, nothing))
}
