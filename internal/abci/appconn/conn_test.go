package appconn

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/tenderbake-go/tenderbake/internal/abci/abcitest"
)

func dial(t *testing.T, address string, log *slog.Logger) *Conn {
	conn, err := Dial(t.Context(), address, log)
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	return conn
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
	abcitest.ForEachScheme(t, func(t *testing.T, address string) {
		abcitest.Serve(t, address, echo{})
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
	abcitest.ForEachScheme(t, func(t *testing.T, address string) {
		var stop func()
		conn := dial(t, address, abcitest.OnLog(func(line string) {
			if stop == nil {
				require.Contains(t, line, "waiting for the application")
				stop = abcitest.Serve(t, address, echo{})
			}
		}))
		for kind := range connKinds {
			_, err := call(t.Context(), conn, kind, "Info", application.Info, &abci.RequestInfo{})
			require.NoError(t, err)
		}
		stop()
		require.ErrorContains(t, <-conn.Failed(), "lost the connection to the application at "+address)
		abcitest.Serve(t, address, echo{})
		_, err := conn.Info(t.Context(), &abci.RequestInfo{})
		require.ErrorIs(t, err, errDisconnected)
	})
}

type broken struct{ abci.BaseApplication }

func (broken) InitChain(context.Context, *abci.RequestInitChain) (*abci.ResponseInitChain, error) {
	return nil, errors.New("out of order")
}

func TestAnApplicationsErrorIsFatal(t *testing.T) {
	check := func(t *testing.T, conn *Conn) {
		_, err := conn.InitChain(t.Context(), &abci.RequestInitChain{})
		require.Error(t, err)
		require.ErrorContains(t, <-conn.Failed(), "application")
	}
	check(t, InProcess(broken{}))
	abcitest.ForEachScheme(t, func(t *testing.T, address string) {
		abcitest.Serve(t, address, broken{})
		check(t, dial(t, address, nil))
	})
}

// slow calls wait before it answers Info or Commit.
type slow struct {
	abci.BaseApplication
	wait func()
}

func (a slow) Info(context.Context, *abci.RequestInfo) (*abci.ResponseInfo, error) {
	a.wait()
	return &abci.ResponseInfo{}, nil
}

func (a slow) Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error) {
	a.wait()
	return &abci.ResponseCommit{}, nil
}

func TestACallThatHangsIsNamedAndCanBeAbandoned(t *testing.T) {
	check := func(t *testing.T, connect func(abci.Application) *Conn) {
		entered, release := make(chan struct{}, 1), make(chan struct{})
		conn := connect(slow{wait: func() { entered <- struct{}{}; <-release }})
		observed := make(chan string, 3)
		conn.Observe(func(method string, _ time.Duration) { observed <- method })
		var hung errgroup.Group
		hung.Go(func() error { _, err := conn.Info(t.Context(), &abci.RequestInfo{}); return err })
		<-entered
		method, since := conn.Waiting()
		require.Equal(t, "Info", method)
		require.NotZero(t, since)

		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		defer cancel()
		_, err := conn.Commit(ctx, &abci.RequestCommit{})
		require.ErrorIs(t, err, context.DeadlineExceeded)
		close(release)
		require.NoError(t, hung.Wait())
		method, _ = conn.Waiting()
		require.Empty(t, method)
		require.Empty(t, conn.Failed())
		require.NotEmpty(t, observed)
	}
	check(t, func(a abci.Application) *Conn { return InProcess(a) })
	abcitest.ForEachScheme(t, func(t *testing.T, address string) {
		check(t, func(a abci.Application) *Conn { abcitest.Serve(t, address, a); return dial(t, address, nil) })
	})
}

func TestAMalformedAddressIsRefused(t *testing.T) {
	for _, address := range []string{"", "kvv", "127.0.0.1:1", "tcp://host", "tcp://host:99999", "unix://", "http://host:1"} {
		_, err := parseAddress(address)
		require.ErrorContains(t, err, "use tcp://HOST:PORT", address)
	}
}
