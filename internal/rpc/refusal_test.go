package rpc

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/mempool"
)

func TestOnlyABatchThatFindsTheMempoolFullIsSlowedDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pause := func(ctx context.Context, why error, refused int) time.Duration {
			began := time.Now()
			slowDown(ctx, append(make([]mempool.Receipt, 5), slices.Repeat([]mempool.Receipt{{Err: why}}, refused)...))
			return time.Since(began)
		}
		full := fmt.Errorf("%w: details", mempool.ErrFull)
		require.Zero(t, pause(t.Context(), full, 0))
		require.Zero(t, pause(t.Context(), full, 1))
		require.Zero(t, pause(t.Context(), mempool.ErrInCache, 100))
		require.Equal(t, 100*pausePerRefusal, pause(t.Context(), full, 100))
		require.Equal(t, maxRefusalPause, pause(t.Context(), full, 100_000))
		stopped, stop := context.WithCancel(t.Context())
		stop()
		require.Zero(t, pause(stopped, full, 100))
	})
}
