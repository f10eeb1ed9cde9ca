package mempool

import (
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
)

var (
	attempt            = [][]byte{[]byte("attempt")}
	itFailed, itWorked = []*abci.ExecTxResult{{Code: 5}}, []*abci.ExecTxResult{{}}
)

func execute(t *testing.T, p *Pool, level consensus.Level, results []*abci.ExecTxResult) {
	require.NoError(t, p.Commit(level, hashesOf(attempt...), results, nothing))
}

func TestAFailedTransactionIsTakenAgainUntilItSucceeds(t *testing.T) {
	p := lonePool(DefaultConfig(), acceptAll)
	for level, results := range [][]*abci.ExecTxResult{itFailed, itFailed, itWorked} {
		require.True(t, submit(p, attempt...)[0].accepted())
		execute(t, p, consensus.Level(level+1), results)
		require.Empty(t, p.Pending(-1))
	}
	execute(t, p, 4, itFailed) // a faulty proposer's repeat
	require.ErrorIs(t, submit(p, attempt...)[0].Err, ErrInCache)
}

func TestKeepFailedRefusesAFailedTransaction(t *testing.T) {
	cfg := DefaultConfig()
	cfg.KeepFailed = true
	p := lonePool(cfg, acceptAll)
	execute(t, p, 1, itFailed)
	require.ErrorIs(t, submit(p, attempt...)[0].Err, ErrInCache)
}

func TestAFailureIsForgottenWithItsTransaction(t *testing.T) {
	cfg := DefaultConfig()
	cfg.CacheTxs = 1
	p := lonePool(cfg, acceptAll)
	execute(t, p, 1, itFailed)
	execute(t, p, 2, itWorked)
	require.Empty(t, p.committed.failedAt)
}

func TestAPeerTakesANewAttemptAndNotALateCopy(t *testing.T) {
	for _, restarts := range []bool{false, true} {
		c := newCluster(t, DefaultConfig(), 2)
		execute(t, c.pools[1], 1, itFailed)
		if restarts {
			c.pools[1] = c.newPool(1, 1)
			c.pools[1].Remember(1, hashesOf(attempt...), itFailed)
		}
		c.connect(0, 1)
		submit(c.pools[0], attempt...)
		c.settle()
		require.Empty(t, c.pools[1].Pending(-1))

		execute(t, c.pools[0], 1, itFailed)
		submit(c.pools[0], attempt...)
		c.settle()
		require.Equal(t, attempt, c.pools[1].Pending(-1))
	}
}

func TestANewAttemptThatArrivesBeforeTheFailureOutlastsItOnce(t *testing.T) {
	c := newCluster(t, DefaultConfig(), 2, mesh(2)...)
	submit(c.pools[0], attempt...)
	c.settle()
	execute(t, c.pools[0], 1, itFailed)
	c.commit(0, 2, nil)
	submit(c.pools[0], attempt...)
	c.settle()
	execute(t, c.pools[1], 1, itFailed)
	require.Equal(t, attempt, c.pools[1].Pending(-1))
	execute(t, c.pools[1], 2, itFailed)
	require.Empty(t, c.pools[1].Pending(-1))
}
