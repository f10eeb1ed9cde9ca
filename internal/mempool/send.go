package mempool

import (
	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/mempool/pb"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

// Resending part of the queue costs a peer credit, counted in bytes. It earns credit
// with time and with what it is sent for the first time, so however often it asks,
// it gets little more than twice the traffic.
const (
	maxCredit     = 16 << 20
	creditPerTick = 1 << 20
	revisitCost   = 16 // for looking at a transaction again, sent or not
)

// outStream is our transaction stream to one peer, sent by iterating over the queue.
// Each batch starts where the last ended, so the peer can tell when it has missed
// one. Resending reads the queue again; there is no other buffer. Positions are
// arrival numbers.
type outStream struct {
	run      uint64
	base     uint64 // where this run began
	cursor   uint64 // the current position
	furthest uint64 // the highest position that any run has reached
	sent     uint64 // where the last batch ended
	acked    uint64 // the peer has everything below this that we meant to send it
	offered  uint64 // below this it gets everything, whatever its links

	full     bool            // it has no room
	minLevel consensus.Level // it takes nothing from us before this level
	credit   int
	held     []byte // a batch that the send queue had no room for
}

// restart begins a new run, or pass over the queue, because the peer now needs
// transactions from a number on that the last run skipped.
func (s *outStream) restart(number uint64) {
	s.run++
	s.base = min(number, s.acked)
	s.acked = s.base
	s.rewind(0)
}

func (s *outStream) rewind(number uint64) {
	s.sent, s.cursor, s.held = number, max(number, s.base), nil
}

func (s *outStream) earn(bytes int) { s.credit = min(s.credit+bytes, maxCredit) }

func (s *outStream) onStatus(status *pb.Status) {
	if status.Run < s.run {
		return
	}
	if status.Run > s.run || status.Next > s.furthest {
		// The status refers to the stream of an earlier connection.
		s.run = status.Run
		s.restart(0)
		return
	}
	s.acked = max(s.acked, status.Next)
	s.full, s.minLevel = status.Full, consensus.Level(status.MinLevel)
	if status.Resend {
		s.rewind(status.Next)
	}
}

func (p *Pool) paused(s *outStream) bool { return s.full || p.level < s.minLevel }

// send queues a frame, unless the peer lacks what its kind needs or the queue is full.
func (p *Pool) send(l *link, needs peer.Capabilities, frame []byte) bool {
	return l.capabilities.Has(needs) && p.net.Send(l.id, peer.Txs, frame)
}

// spread sends each peer the transactions that it is due, as far as it has room.
func (p *Pool) spread() {
	for _, l := range p.links {
		s := &l.out
		for !p.paused(s) {
			if s.held == nil {
				s.held = p.nextBatch(l)
			}
			if s.held == nil || !p.send(l, batchNeeds, s.held) {
				break
			}
			s.held = nil
		}
	}
	p.encoder.forget()
}

// nextBatch moves a stream on by one batch. It returns nil if none is due.
func (p *Pool) nextBatch(l *link) []byte {
	s := &l.out
	if s.cursor >= p.pending.next {
		return nil
	}
	picked := p.pick(l)
	if len(picked) == 0 {
		return nil
	}
	frame := p.encoder.encode(stretch{s.run, s.sent, s.cursor, p.level}, picked)
	clear(picked) // or they would pin the queue's old memory when it grows
	s.sent = s.cursor
	return frame
}

// pick advances through the queue until it has a full batch, or is out of
// transactions or credit.
func (p *Pool) pick(l *link) []*entry {
	var (
		s         = &l.out
		short     = l.id.Short()
		picked    = p.encoder.scratch[:0]
		size      int
		last      *origin
		elsewhere bool
		end       = p.pending.next
	)
	for e := range p.pending.since(s.cursor) {
		if e.origin != last {
			last, elsewhere = e.origin, l.hearsElsewhere(e.origin)
		}
		due := e.number < s.offered || e.origin == nil || !elsewhere && e.from != short
		again := e.number < s.furthest
		overflows := len(picked) == maxBatchTxs || len(picked) > 0 && size+len(e.tx) > maxBatchBytes
		if due && overflows || again && s.credit <= 0 {
			end = e.number
			break
		}
		bytes := 0
		if due {
			picked, bytes = append(picked, e), len(e.tx)
			size += bytes
		}
		if again {
			s.credit -= bytes + revisitCost
		} else {
			s.earn(bytes)
		}
	}
	s.cursor, s.furthest = end, max(s.furthest, end)
	p.encoder.scratch = picked
	return picked
}

// probe asks a peer for its position in the stream, if it may lack something that is
// still pending. Batches are not otherwise acknowledged: most are committed first.
func (p *Pool) probe(l *link) {
	s := &l.out
	due := s.sent
	if p.paused(s) {
		due = p.pending.next // its status telling us to resume may have been lost
	} else if s.held != nil {
		return
	}
	if p.pending.firstSince(s.acked) < due {
		p.send(l, batchNeeds, encodeBatch(stretch{s.run, s.sent, s.sent, p.level}, nil))
	}
}
