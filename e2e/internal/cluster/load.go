package cluster

import (
	"context"
	"crypto/rand"
	"fmt"
	"maps"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Load writes fresh keys, one at a time through each of some nodes.
type Load struct {
	cancel  context.CancelFunc
	writers sync.WaitGroup

	mu           sync.Mutex
	acknowledged map[string]int64
}

// StartLoad starts a load, which ends with the test at the latest. It rides out
// nodes that are down.
func StartLoad(t testing.TB, nodes ...*Node) *Load {
	ctx, cancel := context.WithTimeout(t.Context(), 10*Patience)
	l := &Load{cancel: cancel, acknowledged: map[string]int64{}}
	t.Cleanup(func() { l.Stop() })
	for _, node := range nodes {
		l.writers.Go(func() { l.write(ctx, node) })
	}
	return l
}

func (l *Load) write(ctx context.Context, node *Node) {
	prefix := rand.Text()[:8]
	for i := 0; ctx.Err() == nil; i++ {
		key := fmt.Sprintf("%s-%d", prefix, i)
		result, err := node.Client.BroadcastTxCommit(ctx, []byte(key+"="+key))
		if err != nil || result.Height == 0 || result.TxResult.Code != 0 {
			time.Sleep(20 * time.Millisecond) // the node is down
			continue
		}
		l.mu.Lock()
		l.acknowledged[key] = result.Height
		l.mu.Unlock()
	}
}

// Stop ends the load. It returns the level of each write that was reported as
// committed, by key. Each key's value is the key itself.
func (l *Load) Stop() map[string]int64 {
	l.cancel()
	l.writers.Wait()
	return maps.Clone(l.acknowledged)
}

// RequireWrites checks that a node of the kv application has all that Stop returned.
func (n *Node) RequireWrites(acknowledged map[string]int64) {
	n.t.Helper()
	require.NotEmpty(n.t, acknowledged)
	var last int64
	for _, level := range acknowledged {
		last = max(last, level)
	}
	n.WaitLevel(last)
	for key, level := range acknowledged {
		require.Equal(n.t, key, n.Query(key), "a write acknowledged at level %d", level)
	}
}
