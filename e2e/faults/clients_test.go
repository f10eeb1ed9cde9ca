//go:build system && linux

package faults

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/apps/kv"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
)

const (
	writers, readers = 6, 3
	keyCount         = 4
	// pause is the mean time between a client's calls.
	pause       = 100 * time.Millisecond
	callTimeout = 1500 * time.Millisecond
)

// clients call nodes at random, and keep a history.
type clients struct {
	nodes   []*node
	founder kv.Signer
	began   time.Time

	mu      sync.Mutex
	history []operation
	// known is the highest level that any client has been told of.
	known int64
}

func newClients(t *testing.T, nodes []*node, accounts home.Accounts) *clients {
	key, err := accounts.Key(home.Founder)
	require.NoError(t, err)
	return &clients{nodes: nodes, founder: kv.Signer{ChainID: nodes[0].home.Genesis.ChainID, Key: key}, began: time.Now()}
}

func (c *clients) start(t *testing.T, seed uint64) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var group sync.WaitGroup
	for i := range writers + readers {
		random := rand.New(rand.NewPCG(seed, uint64(2+i)))
		group.Go(func() {
			for count := 0; rest(ctx, time.Duration(random.Int64N(int64(2*pause)))); count++ {
				if n, key := c.nodes[random.IntN(nodeCount)], keyName(random.IntN(keyCount)); i < writers {
					c.write(ctx, n, key, fmt.Sprintf("%d-%d", i, count))
				} else {
					_ = c.read(ctx, n, key) // a failed read says nothing
				}
			}
		})
	}
	group.Go(func() { c.changeCommittee(ctx, seed) })
	stop = func() { cancel(); group.Wait() }
	t.Cleanup(stop)
	return stop
}

func keyName(i int) string { return fmt.Sprint("key", i) }

func rest(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

func (c *clients) begin(n *node, key string) operation {
	c.mu.Lock()
	defer c.mu.Unlock()
	return operation{Node: n.index, Key: key, Known: c.known, Call: time.Since(c.began)}
}

func (c *clients) finish(op operation) {
	c.mu.Lock()
	defer c.mu.Unlock()
	op.Return = time.Since(c.began)
	c.history, c.known = append(c.history, op), max(c.known, op.Level)
}

func (c *clients) write(ctx context.Context, n *node, key, value string) {
	op := c.begin(n, key)
	op.Write, op.Value = true, value
	op.Level = commit(ctx, n, []byte(op.tx()))
	c.finish(op)
}

func (c *clients) read(ctx context.Context, n *node, key string) error {
	op := c.begin(n, key)
	answer, err := query(ctx, n, kv.PathKey, key)
	if err == nil {
		op.Value, op.Level = string(answer.Value), answer.Height
		c.finish(op)
	}
	return err
}

// commit returns the level of a transaction, or 0 if it is not known to have succeeded.
func commit(ctx context.Context, n *node, tx []byte) int64 {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	result, err := n.client.BroadcastTxCommit(ctx, tx)
	if err != nil || result.CheckTx.IsErr() || result.TxResult.IsErr() {
		return 0
	}
	return result.Height
}

func query(ctx context.Context, n *node, path, data string) (abci.ResponseQuery, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	result, err := n.client.ABCIQuery(ctx, path, []byte(data))
	if err != nil {
		return abci.ResponseQuery{}, err
	}
	return result.Response, nil
}

// changeCommittee gives one node after another a new stake, which may be none.
// It keeps at least three bakers.
func (c *clients) changeCommittee(ctx context.Context, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 1))
	stakes := map[int]kv.Amount{}
	for i := range bakerCount {
		stakes[i] = home.BakerStake
	}
	for ctx.Err() == nil {
		baker, stake := random.IntN(nodeCount), kv.Amount(random.IntN(4))*home.BakerStake/2
		if stake == stakes[baker] || stake == 0 && len(stakes) == 3 {
			continue
		}
		for try := 0; !c.setStake(ctx, c.nodes[try%nodeCount], c.nodes[baker], stake) && rest(ctx, pause); {
			try++
		}
		if stakes[baker] = stake; stake == 0 {
			delete(stakes, baker)
		}
		rest(ctx, 3*time.Second)
	}
}

// setStake reports whether a baker has some stake, and otherwise asks for it.
// The nonce keeps repeated tries from adding up.
func (c *clients) setStake(ctx context.Context, through, baker *node, stake kv.Amount) bool {
	known := c.begin(through, "").Known
	answer, err := query(ctx, through, kv.PathAccount, c.founder.Address().String())
	var account kv.Account
	if err != nil || answer.Height < known || json.Unmarshal(answer.Value, &account) != nil {
		return false
	}
	key := baker.home.BakerKey.Public().Bytes()
	for _, delegation := range account.Delegations {
		if bytes.Equal(delegation.Key, key) {
			stake -= delegation.Amount
		}
	}
	if stake > 0 {
		commit(ctx, through, c.founder.Delegate(account.NextNonce, key, stake))
	} else if stake < 0 {
		commit(ctx, through, c.founder.Undelegate(account.NextNonce, key, -stake))
	}
	return stake == 0
}
