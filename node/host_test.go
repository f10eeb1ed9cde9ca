package node_test

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"runtime"
	"runtime/metrics"
	"strings"
	"testing"

	rpc "github.com/cometbft/cometbft/rpc/client/http"
	"github.com/stretchr/testify/require"
)

func TestThePublicPackagesImportNothingThatChangesTheProcess(t *testing.T) {
	const module = "github.com/tenderbake-go/tenderbake/"
	listed, err := exec.Command("go", "list", "-deps", "-f", `{{.ImportPath}} {{join .Imports " "}}`, ".", "../sim", "../consensus").Output()
	require.NoError(t, err)
	require.Contains(t, string(listed), module+"internal/daemon ")
	for line := range strings.Lines(string(listed)) {
		paths := strings.Fields(line)
		require.NotContains(t, []string{module + "internal/base/malloc", module + "internal/base/timerslack", "net/http/pprof"}, paths[0])
		if strings.HasPrefix(paths[0], module) {
			require.NotContains(t, paths[1:], "os/signal", paths[0])
		}
	}
}

// hostSettings are some that hold for a whole process.
type hostSettings struct {
	logger                 *slog.Logger
	environment            []string
	threads, mutexProfile  int
	gcPercent, memoryLimit uint64
}

func readHostSettings() hostSettings {
	gc := []metrics.Sample{{Name: "/gc/gogc:percent"}, {Name: "/gc/gomemlimit:bytes"}}
	metrics.Read(gc)
	return hostSettings{
		slog.Default(), os.Environ(), runtime.GOMAXPROCS(0), runtime.SetMutexProfileFraction(-1), gc[0].Value.Uint64(), gc[1].Value.Uint64(),
	}
}

// settingsAtStart precedes the nodes of all tests.
var settingsAtStart = readHostSettings()

func TestANodeLeavesItsHostsSettingsAndRoutesAlone(t *testing.T) {
	config := newConfig(t, &lateWriter{})
	config.Settings["pprof"] = "true"
	runNode(t, config, func(client *rpc.HTTP) {
		commitBlock(t, client)
		require.Equal(t, settingsAtStart, readHostSettings())

		const path = "/debug/pprof/goroutine?debug=1"
		_, pattern := http.DefaultServeMux.Handler(httptest.NewRequest(http.MethodGet, path, nil))
		require.Empty(t, pattern)

		response, err := http.Get(client.Remote() + path)
		require.NoError(t, err)
		defer func() { _ = response.Body.Close() }()
		stacks, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		require.Contains(t, string(stacks), "keepWatch", "the node's own port serves profiles")
	})
}
