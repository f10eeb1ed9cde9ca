package sim

import (
	"context"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
)

// lateWriter keeps its height in memory until Persist.
type lateWriter struct {
	abci.BaseApplication
	height int64
	disk   *int64
}

func (a *lateWriter) Info(context.Context, *abci.RequestInfo) (*abci.ResponseInfo, error) {
	return &abci.ResponseInfo{LastBlockHeight: a.height}, nil
}

func (a *lateWriter) Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error) {
	a.height++
	return &abci.ResponseCommit{}, nil
}

func (a *lateWriter) Persist(bool) error {
	*a.disk = a.height
	return nil
}

func TestAnApplicationPersistsOnlyThroughAppPersist(t *testing.T) {
	resumed := map[bool]int{}
	for seed := range uint64(60) {
		for _, optedIn := range []bool{true, false} {
			disks := map[int]*int64{}
			o := Options{Seed: seed, Bakers: 4, App: func(node int) abci.Application {
				if disks[node] == nil {
					disks[node] = new(int64)
				} else if *disks[node] > 0 {
					resumed[optedIn]++
				}
				return &lateWriter{height: *disks[node], disk: disks[node]}
			}}
			if optedIn {
				o.AppPersist = func(a abci.Application, sync bool) error { return a.(*lateWriter).Persist(sync) }
			}
			run(t, o)
		}
	}
	require.Positive(t, resumed[true])
	require.Zero(t, resumed[false])
}

// voteCounter counts the last-commit votes that it is shown.
type voteCounter struct {
	abci.BaseApplication
	votes int
}

func (*voteCounter) Stateless() {}

func (a *voteCounter) FinalizeBlock(ctx context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	a.votes += len(req.DecidedLastCommit.Votes)
	return a.BaseApplication.FinalizeBlock(ctx, req)
}

func TestAnApplicationIsStatelessOnlyThroughAppStateless(t *testing.T) {
	for _, optedIn := range []bool{true, false} {
		a := &voteCounter{}
		run(t, Options{NoFaults: true, App: func(int) abci.Application { return a }, AppStateless: optedIn})
		require.Equal(t, optedIn, a.votes == 0)
	}
	require.ErrorContains(t, Options{AppStateless: true}.Validate(), "App, which is nil")
}
