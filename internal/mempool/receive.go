package mempool

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/mempool/pb"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

// inStream is the state of a peer's transaction stream to us. Positions are that
// peer's arrival numbers.
type inStream struct {
	run   uint64
	next  uint64 // we have taken everything below
	asked bool   // we have asked it to resend from next
	full  bool   // we have told it to wait for room
}

// Receive handles a frame of lane peer.Txs, and keeps parts of it. It skips a
// frame of an unknown kind, and drops a peer whose frame is malformed. A frame
// must not outlive its connection.
func (p *Pool) Receive(ctx context.Context, from peer.ID, frame []byte) {
	f, txs, err := decodeFrame(frame)
	if errors.Is(err, errUnknownKind) {
		return
	}
	if err != nil {
		p.net.Drop(from, fmt.Errorf("malformed mempool frame: %w", err))
		return
	}
	p.mu.Lock()
	i, found := p.findLink(from)
	if !found {
		p.mu.Unlock()
		return
	}
	l, first := p.links[i], p.pending.next
	if f.Status != nil {
		l.out.onStatus(f.Status)
		p.spread()
	}
	isNext := f.Batch != nil && p.isNext(l, f.Batch)
	p.mu.Unlock()
	if !isNext {
		return
	}

	added, kept, halt := p.admitBatch(ctx, from, f.Batch, txs)

	p.mu.Lock()
	if added > 0 && 2*kept < cap(frame) {
		p.pending.detach(first, p.pending.next) // so that a few transactions do not keep a large frame in memory
	}
	p.settle(l, f.Batch, halt)
	p.spread()
	p.mu.Unlock()
	if added > 0 {
		p.wake()
	}
}

// isNext reports whether a batch continues the peer's stream. It answers a probe,
// and the first batch after a gap.
func (p *Pool) isNext(l *link, b *pb.Batch) bool {
	s := &l.in
	if b.Run > s.run {
		*s = inStream{run: b.Run, full: s.full}
	}
	current := b.Run == s.run
	gap := current && b.Start > s.next
	if isProbe := b.Start == b.End; isProbe || gap && !s.asked {
		p.report(l, gap)
		return false
	}
	return current && !gap && b.End > s.next
}

// admitBatch admits the count transactions of a batch until one has to wait. It
// returns how many it added, and their size.
func (p *Pool) admitBatch(ctx context.Context, id peer.ID, b *pb.Batch, count int) (added, size int, halt error) {
	var (
		from     = sender{peer: id.Short(), level: consensus.Level(b.Level)}
		txs      = unpacker{rest: b.Txs}
		receipts = make([]Receipt, min(count, admitChunk))
		origins  = make([]uint64, len(receipts))
	)
	for ; count > 0 && halt == nil; count -= admitChunk {
		n := min(count, admitChunk)
		s := &submission{requests: make([]abci.RequestCheckTx, n), receipts: receipts[:n], from: &from, origins: origins}
		for i := range n {
			s.requests[i].Tx = txs.next()
			receipts[i], origins[i] = Receipt{Hash: sha256.Sum256(s.requests[i].Tx)}, cmp.Or(txs.origin, from.peer)
		}
		p.admit(ctx, s)
		for i := range n {
			if receipts[i].accepted() {
				added++
				size += len(s.requests[i].Tx)
			}
		}
		halt = s.halt
	}
	return added, size, halt
}

// settle advances a stream past a batch that was admitted in full. Any other batch
// is requested again, and the part already admitted is then skipped as duplicates.
func (p *Pool) settle(l *link, b *pb.Batch, halt error) {
	s := &l.in
	switch {
	case s.run != b.Run: // a later run began in the meantime
	case halt == nil:
		s.next, s.asked = max(s.next, b.End), false
	default:
		// An application that fails is retried like a full pool: after a block or a tick.
		s.full = s.full || !errors.Is(halt, errBehind)
		p.report(l, true)
	}
}

// announceRoom lets the peers that wait for room go on, if there is enough.
func (p *Pool) announceRoom() {
	if p.catchingUp || !p.hasRoom(0, 0, resumeMark) {
		return
	}
	for _, l := range p.links {
		if l.in.full {
			l.in.full = false
			p.report(l, false)
		}
	}
}

// report sends a peer the state of its stream. If the report is lost, the peer asks
// again with a probe.
func (p *Pool) report(l *link, resend bool) {
	s := &l.in
	s.asked = s.asked || resend
	status := &pb.Status{Run: s.run, Next: s.next, Resend: resend, Full: s.full, MinLevel: int64(p.committed.floor)}
	p.send(l, statusNeeds, encodeFrame(&pb.Frame{Status: status}))
}
