package appconn

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"sync/atomic"

	abci "github.com/cometbft/cometbft/abci/types"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
)

var errTooLarge = errors.New("a message is over the limit of its gRPC server: raise that, or use tcp:// or unix://")

// grpcClient speaks ABCI over gRPC. CometBFT's own client is limited to 4 MiB,
// and reconnects unseen to an application that has restarted.
type grpcClient struct{ client abci.ABCIClient }

func newGRPCClient(s *session, conn net.Conn) (application, error) {
	var used atomic.Bool
	client, err := grpc.NewClient("passthrough:///"+s.remote.address,
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithIdleTimeout(0),
		// With no bound on the handshake, which a busy application may leave waiting.
		grpc.WithConnectParams(grpc.ConnectParams{MinConnectTimeout: math.MaxInt64 / 2}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxAnswerBytes)),
		grpc.WithUnaryInterceptor(s.explainGRPC),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
			if used.Swap(true) {
				s.lose(errors.New("it is shutting down"))
				<-ctx.Done()
				return nil, ctx.Err()
			}
			return watchedConn{conn, s}, nil
		}))
	if err != nil {
		return nil, err
	}
	client.Connect()
	s.workers.Go(func() {
		<-s.alive.Done()
		_ = client.Close() // fails only if it is closed already
	})
	return grpcClient{abci.NewABCIClient(client)}, nil
}

// watchedConn ends its session when it ends.
type watchedConn struct {
	net.Conn
	session *session
}

func (c watchedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if err != nil {
		c.session.lose(err)
	}
	return n, err
}

func (c watchedConn) Close() error {
	c.session.lose(errors.New("it hung up, or does not speak gRPC"))
	return c.Conn.Close()
}

func (s *session) explainGRPC(ctx context.Context, method string, req, res any, conn *grpc.ClientConn,
	invoke grpc.UnaryInvoker, opts ...grpc.CallOption,
) error {
	switch err := invoke(ctx, method, req, res, conn, opts...); {
	case err != nil && s.alive.Err() != nil:
		return context.Cause(s.alive)
	case status.Code(err) == codes.ResourceExhausted:
		return fmt.Errorf("%w (%w)", errTooLarge, err)
	default:
		return err
	}
}

func (c grpcClient) Info(ctx context.Context, req *abci.RequestInfo) (*abci.ResponseInfo, error) {
	return c.client.Info(ctx, req)
}

func (c grpcClient) Query(ctx context.Context, req *abci.RequestQuery) (*abci.ResponseQuery, error) {
	return c.client.Query(ctx, req)
}

func (c grpcClient) CheckTx(ctx context.Context, req *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	return c.client.CheckTx(ctx, req)
}

func (c grpcClient) InitChain(ctx context.Context, req *abci.RequestInitChain) (*abci.ResponseInitChain, error) {
	return c.client.InitChain(ctx, req)
}

func (c grpcClient) PrepareProposal(ctx context.Context, req *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error) {
	return c.client.PrepareProposal(ctx, req)
}

func (c grpcClient) ProcessProposal(ctx context.Context, req *abci.RequestProcessProposal) (*abci.ResponseProcessProposal, error) {
	return c.client.ProcessProposal(ctx, req)
}

func (c grpcClient) FinalizeBlock(ctx context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	return c.client.FinalizeBlock(ctx, req)
}

func (c grpcClient) Commit(ctx context.Context, req *abci.RequestCommit) (*abci.ResponseCommit, error) {
	return c.client.Commit(ctx, req)
}
