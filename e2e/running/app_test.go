package running

import (
	"context"
	"net"
	"strconv"
	"testing"

	"github.com/cometbft/cometbft/abci/server"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/libs/service"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/internal/apps/kv"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

// serveApp serves an application until the test ends, and returns the flag that
// makes a node use it.
func serveApp(t testing.TB, network *cluster.Network, app abci.Application) string {
	t.Helper()
	return serveAppOver(t, network, app, "tcp", server.NewSocketServer)
}

func serveAppOver(t testing.TB, network *cluster.Network, app abci.Application, scheme string,
	newServer func(string, abci.Application) service.Service,
) string {
	t.Helper()
	const sparePort = 9
	address := net.JoinHostPort("127.0.0.1", strconv.Itoa(network.BasePort+sparePort))
	running := newServer("tcp://"+address, app)
	require.NoError(t, running.Start())
	t.Cleanup(func() { _ = running.Stop() })
	return "--app=" + scheme + "://" + address
}

// wrongHash is what a miscalculating application answers.
const wrongHash = "a hash that no other node gets"

// miscalculating is kv, but for its hash after a block that holds one transaction.
type miscalculating struct {
	abci.Application
	trigger string
}

func newMiscalculating(t testing.TB, trigger string) miscalculating {
	app, err := kv.Open(disk.NewMemory(), kv.Options{CommitteeDelay: 1})
	require.NoError(t, err)
	return miscalculating{app, trigger}
}

func (a miscalculating) FinalizeBlock(ctx context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	res, err := a.Application.FinalizeBlock(ctx, req)
	if err == nil && len(req.Txs) > 0 && string(req.Txs[0]) == a.trigger {
		res.AppHash = []byte(wrongHash)
	}
	return res, err
}
