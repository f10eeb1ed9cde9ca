package app

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cometbft/cometbft/abci/example/kvstore"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
)

func forEachScheme(t *testing.T, test func(t *testing.T, address string)) {
	for _, scheme := range []string{"tcp", "unix", "grpc"} {
		t.Run(scheme, func(t *testing.T) { test(t, newAddress(t, scheme)) })
	}
}

func TestCometBFTsExampleRunsAndIsReplayed(t *testing.T) {
	forEachScheme(t, func(t *testing.T, address string) {
		stop, h, conn := serve(t, address, kvstore.NewInMemoryApplication()), newHome(t), dial(t, address, nil)
		h.mustStart(conn)
		txs, err := h.e.Prepare(t.Context(), h.Draft([]byte("a:b"), []byte("junk")), 100)
		require.NoError(t, err)
		require.Equal(t, h.Draft([]byte("a=b")).Txs, txs)
		accepted, err := h.e.Process(t.Context(), h.Value([]byte("junk")))
		require.NoError(t, err)
		require.False(t, accepted)
		h.grow(3)
		require.NoError(t, h.e.Close())
		conn.Close()
		require.Empty(t, conn.Failed())
		stop()

		serve(t, address, kvstore.NewInMemoryApplication())
		conn = dial(t, address, nil)
		h.mustStart(conn)
		res, err := conn.Query(t.Context(), &abci.RequestQuery{Data: []byte("k2")})
		require.NoError(t, err)
		require.Equal(t, "v", string(res.Value))
	})
}

// echo answers with as many copies of the request as a query's height says.
type echo struct{ abci.BaseApplication }

func (echo) CheckTx(_ context.Context, req *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	return &abci.ResponseCheckTx{Data: req.Tx}, nil
}

func (echo) Query(_ context.Context, req *abci.RequestQuery) (*abci.ResponseQuery, error) {
	return &abci.ResponseQuery{Value: bytes.Repeat(req.Data, int(req.Height))}, nil
}

func TestConcurrentAndLargeCallsGetTheirOwnAnswers(t *testing.T) {
	forEachScheme(t, func(t *testing.T, address string) {
		serve(t, address, echo{})
		conn := dial(t, address, nil)
		var calls errgroup.Group
		for i := range 2 * maxUnanswered {
			calls.Go(func() error {
				res, err := conn.CheckTx(t.Context(), &abci.RequestCheckTx{Tx: fmt.Append(nil, i)})
				if err == nil && string(res.Data) != fmt.Sprint(i) {
					return errors.New("another call's answer")
				}
				return err
			})
		}
		require.NoError(t, calls.Wait())
		res, err := conn.Query(t.Context(), &abci.RequestQuery{Data: []byte{1}, Height: 5 << 20})
		require.NoError(t, err)
		require.Len(t, res.Value, 5<<20)
		_, err = conn.CheckTx(t.Context(), &abci.RequestCheckTx{Tx: res.Value})
		require.Equal(t, strings.HasPrefix(address, "grpc"), errors.Is(err, errTooLarge))
		require.Empty(t, conn.Failed())
	})
}

func TestDialWaitsAndALostConnectionIsFatal(t *testing.T) {
	forEachScheme(t, func(t *testing.T, address string) {
		var stop func()
		conn := dial(t, address, onLog(func(line string) {
			if stop == nil {
				require.Contains(t, line, "waiting for the application")
				stop = serve(t, address, echo{})
			}
		}))
		for l := range lanes {
			_, err := call(t.Context(), conn, l, "Info", application.Info, infoRequest())
			require.NoError(t, err)
		}
		stop()
		require.ErrorContains(t, <-conn.Failed(), "lost the connection to the application at "+address)
		serve(t, address, echo{})
		_, err := conn.Info(t.Context(), infoRequest())
		require.ErrorIs(t, err, errDisconnected)
	})
}

func TestAnApplicationsErrorIsFatal(t *testing.T) {
	broken := &fragile{before: func(_ context.Context, call string) error {
		if call == "init" {
			return errors.New("out of order")
		}
		return nil
	}}
	check := func(t *testing.T, conn *Conn) {
		require.Error(t, newHome(t).start(conn))
		require.ErrorContains(t, <-conn.Failed(), "application")
	}
	check(t, InProcess(broken))
	forEachScheme(t, func(t *testing.T, address string) {
		serve(t, address, broken)
		check(t, dial(t, address, nil))
	})
}

func TestACallThatHangsIsNamedAndCanBeAbandoned(t *testing.T) {
	check := func(t *testing.T, connect func(abci.Application) *Conn) {
		entered, release := make(chan struct{}, 1), make(chan struct{})
		conn := connect(&fragile{before: func(context.Context, string) error { entered <- struct{}{}; <-release; return nil }})
		observed := make(chan string, 3)
		conn.Observe(func(method string, _ time.Duration) { observed <- method })
		var hung errgroup.Group
		hung.Go(func() error { _, err := conn.Info(t.Context(), infoRequest()); return err })
		<-entered
		method, since := conn.Waiting()
		require.Equal(t, "Info", method)
		require.NotZero(t, since)

		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		defer cancel()
		_, err := call(ctx, conn, laneConsensus, "Commit", application.Commit, &abci.RequestCommit{})
		require.ErrorIs(t, err, context.DeadlineExceeded)
		close(release)
		require.NoError(t, hung.Wait())
		method, _ = conn.Waiting()
		require.Empty(t, method)
		require.Empty(t, conn.Failed())
		require.NotEmpty(t, observed)
	}
	check(t, func(a abci.Application) *Conn { return InProcess(a) })
	forEachScheme(t, func(t *testing.T, address string) {
		check(t, func(a abci.Application) *Conn { serve(t, address, a); return dial(t, address, nil) })
	})
}

func TestAMalformedAddressIsRefused(t *testing.T) {
	for _, address := range []string{"", "kvv", "127.0.0.1:1", "tcp://host", "tcp://host:99999", "unix://", "http://host:1"} {
		_, err := parseAddress(address)
		require.ErrorContains(t, err, "use tcp://HOST:PORT", address)
	}
}
