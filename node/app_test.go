package node_test

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	rpc "github.com/cometbft/cometbft/rpc/client/http"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/node"
)

// logBuffer gathers the lines of a log.
type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logBuffer) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func newConfig(t *testing.T, a abci.Application) node.Config {
	config := node.Config{Home: t.TempDir(), App: a, Settings: map[string]string{"rpc_listen": "127.0.0.1:0", "p2p_listen": "127.0.0.1:0"}}
	require.NoError(t, node.Init(config.Home))
	return config
}

// runNode runs a node for as long as use does, and returns its log.
func runNode(t *testing.T, config node.Config, use func(*rpc.HTTP)) string {
	var log logBuffer
	config.Logger = slog.New(slog.NewTextHandler(&log, nil))
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	n, err := node.New(ctx, config)
	require.NoError(t, err)
	stopped := make(chan error, 1)
	go func() { stopped <- n.Run(ctx) }()
	client, err := rpc.New("http://"+n.RPCAddress(), "/websocket")
	require.NoError(t, err)
	use(client)
	stop()
	require.NoError(t, <-stopped)
	return log.text.String()
}

var sentTxs atomic.Int64

func commitBlock(t *testing.T, client *rpc.HTTP) {
	result, err := client.BroadcastTxCommit(t.Context(), fmt.Append(nil, sentTxs.Add(1)))
	require.NoError(t, err)
	require.Positive(t, result.Height)
}

// lateWriter keeps its height in memory until Persist.
type lateWriter struct {
	abci.BaseApplication
	committed, written, synced atomic.Int64
}

func (a *lateWriter) Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error) {
	a.committed.Add(1)
	return &abci.ResponseCommit{}, nil
}

func (a *lateWriter) Persist(sync bool) error {
	a.written.Store(a.committed.Load())
	if sync {
		a.synced.Store(a.committed.Load())
	}
	return nil
}

func TestAppPersistWritesLateAndSyncsAtTheEnd(t *testing.T) {
	a := &lateWriter{}
	config := newConfig(t, a)
	config.AppPersist = a.Persist
	log := runNode(t, config, func(client *rpc.HTTP) {
		commitBlock(t, client)
		commitBlock(t, client)
		require.Positive(t, a.written.Load())
		require.Zero(t, a.synced.Load())
	})
	require.Equal(t, a.committed.Load(), a.synced.Load())
	require.NotContains(t, log, "AppPersist")
}

func TestAPersistMethodWithoutItsOptionLosesNothing(t *testing.T) {
	a := &lateWriter{}
	log := runNode(t, newConfig(t, a), func(client *rpc.HTTP) {
		commitBlock(t, client)
		require.Positive(t, a.synced.Load())
	})
	require.Equal(t, a.committed.Load(), a.synced.Load())
	require.Regexp(t, `level=WARN .*set node.Config.AppPersist`, log)
}

// forgetful notes whether it was given the chain from its start.
type forgetful struct {
	abci.BaseApplication
	initialised bool
}

func (*forgetful) Stateless() {}

func (a *forgetful) InitChain(context.Context, *abci.RequestInitChain) (*abci.ResponseInitChain, error) {
	a.initialised = true
	return &abci.ResponseInitChain{}, nil
}

func TestOnlyAppStatelessSkipsTheReplay(t *testing.T) {
	config := newConfig(t, &forgetful{})
	runNode(t, config, func(client *rpc.HTTP) { commitBlock(t, client) })
	for _, optedIn := range []bool{true, false} {
		a := &forgetful{}
		config.App, config.AppStateless = a, optedIn
		log := runNode(t, config, func(client *rpc.HTTP) { commitBlock(t, client) })
		require.Equal(t, !optedIn, a.initialised)
		require.Equal(t, !optedIn, strings.Contains(log, "set node.Config.AppStateless"))
	}
}

func TestAStatelessMethodWithoutItsOptionStillStartsOnAPrunedStore(t *testing.T) {
	config := newConfig(t, &forgetful{})
	config.Settings["retain_blocks"] = "2"
	runNode(t, config, func(client *rpc.HTTP) {
		for pruned := false; !pruned; {
			commitBlock(t, client)
			status, err := client.Status(t.Context())
			require.NoError(t, err)
			pruned = status.SyncInfo.EarliestBlockHeight > 1
		}
	})
	log := runNode(t, config, func(client *rpc.HTTP) { commitBlock(t, client) })
	require.Contains(t, log, "set node.Config.AppStateless")

	config.App = abci.NewBaseApplication()
	_, err := node.New(t.Context(), config)
	require.ErrorContains(t, err, "pruned")
}

// slowQuery stays inside Query until it is released.
type slowQuery struct {
	abci.BaseApplication
	entered, release chan struct{}
}

func (*slowQuery) Concurrent() {}

func (a *slowQuery) Query(context.Context, *abci.RequestQuery) (*abci.ResponseQuery, error) {
	close(a.entered)
	<-a.release
	return &abci.ResponseQuery{}, nil
}

func TestOnlyAppConcurrentLetsCallsOverlap(t *testing.T) {
	for _, optedIn := range []bool{true, false} {
		a := &slowQuery{entered: make(chan struct{}), release: make(chan struct{})}
		config := newConfig(t, a)
		config.AppConcurrent = optedIn
		log := runNode(t, config, func(client *rpc.HTTP) {
			var query sync.WaitGroup
			defer query.Wait()
			defer close(a.release)
			query.Go(func() { _, _ = client.ABCIQuery(t.Context(), "", nil) })
			<-a.entered
			if optedIn {
				commitBlock(t, client)
				return
			}
			ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
			defer cancel()
			_, err := client.ABCIInfo(ctx)
			require.ErrorIs(t, err, context.DeadlineExceeded)
		})
		require.Equal(t, !optedIn, strings.Contains(log, "set node.Config.AppConcurrent"))
	}
}

func TestOptionsWithoutAnApplicationAreRefused(t *testing.T) {
	config := newConfig(t, nil)
	config.AppStateless = true
	_, err := node.New(t.Context(), config)
	require.ErrorContains(t, err, "App, which is nil")
}
