package mempool

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// world runs a chain over a cluster. A client is one node between two restarts;
// its transactions are its number, then a count of those accepted before.
type world struct {
	*cluster
	blocks    [][][]byte
	levels    []int // by node
	clients   []int // by node
	accepted  []int // by client
	committed []int // by client
}

func (w *world) newClient(node int) {
	w.clients[node] = len(w.accepted)
	w.accepted, w.committed = append(w.accepted, 0), append(w.committed, 0)
}

func (w *world) submit(node, n int) {
	client := w.clients[node]
	txs := make([][]byte, n)
	for i := range txs {
		count := w.accepted[client] + i
		txs[i] = []byte{byte(client), byte(count >> 8), byte(count)}
	}
	for _, r := range submit(w.pools[node], txs...) {
		if r.accepted() {
			w.accepted[client]++
		} else {
			require.ErrorIs(w.t, r.Err, ErrFull)
		}
	}
}

func (w *world) advance(node int) {
	if w.levels[node] < len(w.blocks) {
		w.levels[node]++
		w.commit(node, consensus.Level(w.levels[node]), w.blocks[w.levels[node]-1])
	}
}

func (w *world) catchUp(node int) {
	for w.levels[node] < len(w.blocks) {
		w.advance(node)
	}
}

// bake decides a block from a node's pool. It fails on a gap or a repeat.
func (w *world) bake(node, maxTxs int) {
	w.catchUp(node)
	txs := w.pools[node].Pending(maxTxs)
	for _, tx := range txs {
		require.Equal(w.t, w.committed[tx[0]], int(tx[1])<<8|int(tx[2]), "client %d at node %d", tx[0], node)
		w.committed[tx[0]]++
	}
	w.blocks = append(w.blocks, txs)
	w.advance(node)
}

func (w *world) restart(node, remember int) {
	var peers []int
	for other := range w.pools {
		if w.linked[[2]int{node, other}] {
			peers = append(peers, other)
			w.disconnect(node, other)
		}
	}
	level := w.levels[node]
	pool := w.newPool(node, consensus.Level(level))
	for l := level; l > max(0, level-remember); l-- {
		if !pool.Remember(consensus.Level(l), hashesOf(w.blocks[l-1]...), nil) {
			break
		}
	}
	w.pools[node] = pool
	w.newClient(node)
	for _, other := range peers {
		w.connect(node, other)
	}
}

func (w *world) step(t *rapid.T) {
	node := rapid.IntRange(0, len(w.pools)-1).Draw(t, "node")
	other := rapid.IntRange(0, len(w.pools)-1).Draw(t, "other")
	n := rapid.IntRange(1, 6).Draw(t, "n")
	// A remainder, since rapid favours small numbers and these odds should be even.
	switch action := rapid.Uint32().Draw(t, "action") % 41; {
	case action < 16 && len(w.flying) > 0:
		p := w.take(rapid.IntRange(0, len(w.flying)-1).Draw(t, "frame"))
		if action == 14 {
			w.flying = append(w.flying, p)
		}
		if action != 15 {
			w.deliver(p)
		}
	case action < 24:
		w.submit(node, n)
	case action < 27:
		w.bake(node, n)
	case action < 30:
		w.advance(node)
	case action < 32:
		for range n {
			w.pools[node].Tick()
		}
	case action < 34:
		w.tellLinks(node, other)
	case action < 36:
		w.connect(node, other)
	case action == 36:
		w.disconnect(node, other)
	case action == 37:
		w.jammed[node] = n == 1
	case action == 38:
		w.restart(node, n-1)
	default:
		w.settle()
	}
	for _, p := range w.pools {
		txs, _ := p.Size()
		require.LessOrEqual(t, txs, w.cfg.MaxTxs)
	}
}

// heal connects the cluster and lets only one node bake, so that everything must
// travel to it.
func (w *world) heal(tree [][2]int, baker int) {
	clear(w.jammed)
	for _, e := range tree {
		w.connect(e[0], e[1])
	}
	w.gossipLinks()
	for range 100 {
		w.tick()
		w.settle()
		w.bake(baker, -1)
		pending := 0
		for node, p := range w.pools {
			w.catchUp(node)
			txs, _ := p.Size()
			pending += txs
		}
		if pending == 0 {
			return
		}
	}
	require.Fail(w.t, "some transactions never reach the baker")
}

func TestEachClientIsCommittedInOrderAndOnceOnAFaultyNetwork(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		nodes := rapid.IntRange(2, 6).Draw(t, "nodes")
		cfg := DefaultConfig()
		cfg.MaxTxs = rapid.SampledFrom([]int{1000, 16, 4}).Draw(t, "MaxTxs")
		cfg.CacheTxs = rapid.SampledFrom([]int{1000, 8, 0}).Draw(t, "CacheTxs")
		var tree, extra [][2]int
		for node := 1; node < nodes; node++ {
			tree = append(tree, [2]int{node, rapid.IntRange(0, node-1).Draw(t, "parent")})
		}
		for _, e := range mesh(nodes) {
			if rapid.Bool().Draw(t, "linked") {
				extra = append(extra, e)
			}
		}
		w := &world{
			cluster: newCluster(t, cfg, nodes, append(extra, tree...)...),
			levels:  make([]int, nodes), clients: make([]int, nodes),
		}
		for node := range nodes {
			w.newClient(node)
		}
		for range 200 {
			w.step(t)
		}
		w.heal(tree, rapid.IntRange(0, nodes-1).Draw(t, "baker"))

		for _, client := range w.clients {
			require.Equal(t, w.accepted[client], w.committed[client], "client %d", client)
		}
		w.settle()
		w.tick()
		w.settle()
		w.tick()
		require.Empty(t, w.flying, "an idle cluster is silent")
		require.Empty(t, w.dropped)
	})
}

// The hashes here share a few short IDs, which real ones almost never do.
func TestQueueAndCacheMatchAListWhenShortIDsCollide(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const capacity = 20
		var (
			q               queue
			c               = cache{capacity: capacity}
			pending, recent []consensus.Hash
		)
		for level := range consensus.Level(300) {
			hash := consensus.Hash{0: rapid.ByteRange(0, 15).Draw(t, "id"), 9: rapid.ByteRange(0, 3).Draw(t, "rest")}
			require.Equal(t, slices.Contains(recent, hash), c.refuses(&hash, level))
			require.Equal(t, slices.Contains(pending, hash), q.get(&hash) != nil)
			if q.get(&hash) != nil {
				q.remove(&hash)
				q.tidy()
				pending = slices.DeleteFunc(pending, func(h consensus.Hash) bool { return h == hash })
				c.add(level, []consensus.Hash{hash}, nil)
				recent = append(recent[max(0, len(recent)+1-capacity):], hash)
			} else {
				q.push([]byte{}, &hash, 0, nil)
				pending = append(pending, hash)
			}

			i, sharing := 0, 0
			for e := range q.since(0) {
				if e.hash != pending[i] || q.firstSince(e.number) != e.number {
					t.Fatalf("entry %d is out of place", i)
				}
				if i++; ShortID(e.hash) == ShortID(hash) {
					sharing++
				}
			}
			require.Len(t, pending, i)
			require.Equal(t, sharing == 1, q.named(ShortID(hash)) != nil)
			require.LessOrEqual(t, q.entries.len(), 2*i)
		}
	})
}
