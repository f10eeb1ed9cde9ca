package rpc

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"

	abci "github.com/cometbft/cometbft/abci/types"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	"github.com/cometbft/cometbft/version"
)

// query makes a read-only call to the application. As it changes nothing, a panic
// caused by a client's input need not stop the node.
func query[Q, A any](ctx context.Context, s *Server, method func(context.Context, Q) (A, error), request Q) (A, error) {
	return ask(ctx, s.queries, func(ctx context.Context) (answer A, err error) {
		defer func() {
			if cause := recover(); cause != nil {
				s.cfg.Logger.Error("The application panicked on a client's query", "cause", fmt.Sprint(cause), "stack", string(debug.Stack()))
				err = errors.New("the application panicked; the node's log has the cause")
			}
		}()
		return method(ctx, request)
	})
}

func (x *exchange) checkTx(ctx context.Context, c *call) error {
	request := &abci.RequestCheckTx{Tx: c.args.tx}
	check, err := query(ctx, x.Server, x.cfg.App.CheckTx, request)
	if err != nil {
		return err
	}
	x.out = appendTxResult(x.out, "", (*abci.ExecTxResult)(check))
	return nil
}

func (x *exchange) abciQuery(ctx context.Context, c *call) error {
	request := &abci.RequestQuery{Path: c.args.path, Data: c.args.data, Height: orZero(c.args.height), Prove: c.args.prove}
	response, err := query(ctx, x.Server, x.cfg.App.Query, request)
	if err == nil {
		err = x.awaitNamed(ctx, response.Height)
	}
	if err != nil {
		return err
	}
	return x.encode(&coretypes.ResultABCIQuery{Response: *response})
}

func (x *exchange) abciInfo(ctx context.Context, _ *call) error {
	request := &abci.RequestInfo{
		Version: dialect, BlockVersion: version.BlockProtocol, P2PVersion: version.P2PProtocol, AbciVersion: version.ABCIVersion,
	}
	response, err := query(ctx, x.Server, x.cfg.App.Info, request)
	if err == nil {
		err = x.awaitNamed(ctx, response.LastBlockHeight)
	}
	if err != nil {
		return err
	}
	return x.encode(&coretypes.ResultABCIInfo{Response: *response})
}
