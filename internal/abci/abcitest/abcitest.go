// Package abcitest serves ABCI applications on this machine, for tests.
package abcitest

import (
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cometbft/cometbft/abci/server"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
)

// ForEachScheme runs a subtest with a free address of each transport.
func ForEachScheme(t *testing.T, test func(t *testing.T, address string)) {
	for _, scheme := range []string{"tcp", "unix", "grpc"} {
		t.Run(scheme, func(t *testing.T) { test(t, NewAddress(t, scheme)) })
	}
}

// NewAddress returns a free address whose scheme is tcp, unix or grpc.
func NewAddress(t testing.TB, scheme string) string {
	if scheme == "unix" {
		dir, err := os.MkdirTemp("", "abci") // a test's own is too long for a socket
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, os.RemoveAll(dir)) })
		return "unix://" + filepath.Join(dir, "app")
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	require.NoError(t, listener.Close())
	return scheme + "://" + listener.Addr().String()
}

func listen(address string, a abci.Application) (stop func(), err error) {
	transport := "socket"
	if rest, ok := strings.CutPrefix(address, "grpc://"); ok {
		address, transport = "tcp://"+rest, "grpc"
	}
	s, err := server.NewServer(address, transport, a)
	if err != nil {
		return nil, err
	}
	return func() { _ = s.Stop() }, s.Start()
}

// Serve runs CometBFT's server for an application until stop or the end of the test.
func Serve(t testing.TB, address string, a abci.Application) (stop func()) {
	stop, err := listen(address, a)
	require.NoError(t, err)
	t.Cleanup(stop)
	return stop
}

type logHook func(line string)

func (h logHook) Write(line []byte) (int, error) { h(string(line)); return len(line), nil }

// OnLog returns a logger that hands each line to hook.
func OnLog(hook func(line string)) *slog.Logger {
	return slog.New(slog.NewTextHandler(logHook(hook), nil))
}
