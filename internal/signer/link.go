package signer

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/cometbft/cometbft/crypto/ed25519"
	"github.com/cometbft/cometbft/libs/protoio"
	p2pconn "github.com/cometbft/cometbft/p2p/conn"
	privvalpb "github.com/cometbft/cometbft/proto/tendermint/privval"
)

const (
	// maxReplyBytes bounds a reply, which is a few hundred bytes or an error text.
	maxReplyBytes = 16 << 10
	// pingInterval keeps the link up: signers hang up after a few idle seconds.
	pingInterval = time.Second
)

var errOutOfTurn = errors.New("the signer's reply does not match the request")

// link is one connection from a signer. Any fault ends it, so that a late reply
// is never taken for the answer to a later request.
type link struct {
	ctx     context.Context // done, with the cause, once the link has ended
	end     context.CancelCauseFunc
	timeout time.Duration
	replies chan *privvalpb.Message // holds one; a second ends the link
	reading sync.WaitGroup

	turn   sync.Mutex // one request at a time
	writer protoio.Writer
}

// openLink takes over conn. Over TCP, privval encrypts without authenticating.
func openLink(ctx context.Context, conn net.Conn, timeout time.Duration) (*link, error) {
	l := &link{timeout: timeout, replies: make(chan *privvalpb.Message, 1)}
	l.ctx, l.end = context.WithCancelCause(ctx)
	context.AfterFunc(l.ctx, func() { _ = conn.Close() })
	stream := conn
	if conn.LocalAddr().Network() == "tcp" {
		defer l.deadline().Stop()
		var err error
		if stream, err = p2pconn.MakeSecretConnection(conn, ed25519.GenPrivKey()); err != nil {
			return nil, fmt.Errorf("handshake: %w", l.fail(err))
		}
	}
	l.writer = protoio.NewDelimitedWriter(stream)
	l.reading.Go(func() { l.end(l.read(protoio.NewDelimitedReader(stream, maxReplyBytes))) })
	return l, nil
}

// fail ends the link and returns the first reason for that.
func (l *link) fail(err error) error {
	l.end(err)
	return context.Cause(l.ctx)
}

func (l *link) deadline() *time.Timer {
	return time.AfterFunc(l.timeout, func() { l.end(fmt.Errorf("%w of %s", ErrTimeout, l.timeout)) })
}

// read runs between requests too, so that a signer's exit is seen at once.
func (l *link) read(reader protoio.Reader) error {
	for {
		reply := new(privvalpb.Message)
		if _, err := reader.ReadMsg(reply); err != nil {
			return fmt.Errorf("reading from the signer: %w", err)
		}
		select {
		case l.replies <- reply:
		default:
			return errOutOfTurn
		}
	}
}

// keepAlive returns once the link has ended, with the cause.
func (l *link) keepAlive() error {
	ticker := time.NewTicker(pingInterval)
	defer ticker.Stop()
	for {
		select {
		case <-l.ctx.Done():
			return context.Cause(l.ctx)
		case <-ticker.C:
			ping := &privvalpb.Message{Sum: &privvalpb.Message_PingRequest{PingRequest: &privvalpb.PingRequest{}}}
			if _, err := call(l, ping, (*privvalpb.Message).GetPingResponse); err != nil {
				return err
			}
		}
	}
}

// call sends a request and returns the reply, which unwrap must recognise.
func call[Reply any](l *link, request *privvalpb.Message, unwrap func(*privvalpb.Message) *Reply) (*Reply, error) {
	l.turn.Lock()
	defer l.turn.Unlock()
	if err := context.Cause(l.ctx); err != nil {
		return nil, err
	}
	defer l.deadline().Stop()
	if _, err := l.writer.WriteMsg(request); err != nil {
		return nil, l.fail(fmt.Errorf("writing to the signer: %w", err))
	}
	select {
	case <-l.ctx.Done():
		return nil, context.Cause(l.ctx)
	case message := <-l.replies:
		if reply := unwrap(message); reply != nil {
			return reply, nil
		}
		return nil, l.fail(errOutOfTurn)
	}
}
