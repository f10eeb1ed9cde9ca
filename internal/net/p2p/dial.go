package p2p

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"syscall"
	"time"

	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

const (
	// The wait before dialling a configured peer again doubles between these.
	minBackoff = 75 * time.Millisecond
	maxBackoff = 2 * time.Second
	// dialTimeout is short because the kernel's own retries soon grow further
	// apart than ours, which would delay the healing of a partition.
	dialTimeout = 3 * time.Second
)

// attempt is what we know of a peer before dialling it.
type attempt struct {
	Address
	// within restricts the IP addresses that a learnt address may resolve to.
	within scope
	// identified, if set, is told who answered before that peer is admitted.
	identified func(peer.ID)
}

func (h *Host) dial(ctx context.Context, to attempt) (*link, error) {
	dialer := net.Dialer{Timeout: dialTimeout, Control: func(_, resolved string, _ syscall.RawConn) error {
		if to.within != scopeNone && !to.within.covers(resolved) {
			return fmt.Errorf("%s is more private than the peer that named it", resolved)
		}
		return nil
	}}
	conn, err := dialer.DialContext(ctx, "tcp", to.HostPort)
	if err != nil {
		return nil, err
	}
	return h.connect(ctx, conn, &to)
}

// keepConnected dials the i-th configured peer whenever there is no link to it.
func (h *Host) keepConnected(ctx context.Context, i int) {
	to := attempt{Address: h.cfg.Peers[i]}
	id := to.ID
	if id == (peer.ID{}) {
		to.identified = func(answered peer.ID) { id = answered; h.trust(i, id) }
	}
	warned := false
	for backoff := minBackoff; id != h.self.ID; backoff = min(2*backoff, maxBackoff) {
		var err error
		l := h.linkTo(id)
		if l == nil {
			l, err = h.dial(ctx, to)
		}
		switch {
		case err == nil:
			<-l.ctx.Done()
			// A link that fails at once must not be redialled at full speed for ever.
			if time.Since(l.Since) > maxBackoff {
				backoff, warned = minBackoff, false
			}
		case warned || ctx.Err() != nil || errors.Is(err, errIncompatible):
		case h.linkTo(id) != nil: // both ends dialled at once, and the peer's connection was kept
		case errors.Is(err, errWrongNode) || backoff == maxBackoff:
			warned = true
			h.log.Warn("cannot reach a configured peer; still trying", "peer", to.Address, "err", err)
		}
		if !sleep(ctx, backoff/2+rand.N(backoff/2)) { //nolint:gosec // jitter
			return
		}
	}
}
