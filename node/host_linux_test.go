//go:build cgo

package node_test

import (
	"testing"

	rpc "github.com/cometbft/cometbft/rpc/client/http"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/base/malloc/malloctest"
)

func TestANodeLeavesTheAllocatorAlone(t *testing.T) {
	runNode(t, newConfig(t, &lateWriter{}), func(client *rpc.HTTP) {
		commitBlock(t, client)
		require.False(t, malloctest.ThresholdIsFixed(t))
	})
}
