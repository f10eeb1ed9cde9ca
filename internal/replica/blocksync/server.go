package blocksync

import (
	"errors"
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica/core"
	"github.com/tenderbake-go/tenderbake/internal/replica/peers"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
	"github.com/tenderbake-go/tenderbake/internal/storage/store"
)

const (
	// maxReplyBytes bounds a reply, which always has room for one value.
	maxReplyBytes = 1 << 20
	// maxQueuedRequests is how many of a peer's requests may wait for the disk.
	// Further ones are ignored.
	maxQueuedRequests = 4
	// servedBytesPerSecond bounds what all peers together can have us read. Each
	// request, and each value in a chain, counts for readOverhead bytes more.
	servedBytesPerSecond = 100 << 20
	readOverhead         = 1 << 10
	// servedBurst is how much of that rate an idle server saves up.
	servedBurst = 10 * time.Millisecond
	// lookForRoomEvery is how often a reply that found its peer's queue full looks at it again.
	lookForRoomEvery = 50 * time.Millisecond
)

// Server answers peers' requests for values and blocks.
type Server struct {
	core   *core.Core
	peers  *peers.Set
	outbox *peers.Outbox
	store  *store.Store

	queue      []request // for what must be read from the disk
	nextReadAt time.Duration

	encoded []encodedValue // the values in memory that have been asked for
	sent    *core.Deliveries[consensus.Hash]
	unsent  unsentReplies
}

// request holds one of the two kinds.
type request struct {
	from  *peers.Peer
	value *wire.ValueRequest
	chain *wire.ChainRequest
	// refused means that the reply found no room. It gets one more try, once the lane is empty.
	refused bool
}

func (r request) subject() subject {
	if r.value != nil {
		return subject{hash: r.value.Hash}
	}
	return subject{from: r.chain.From}
}

type encodedValue struct {
	hash  consensus.Hash
	frame peers.Frame
}

// NewServer returns a server with no requests.
func NewServer(c *core.Core, set *peers.Set, outbox *peers.Outbox, blocks *store.Store) *Server {
	return &Server{
		core: c, peers: set, outbox: outbox, store: blocks, sent: core.NewDeliveries[consensus.Hash](c),
		unsent: unsentReplies{peers: set, last: map[*peers.Peer][]sentReply{}},
	}
}

// AddChainRequest queues a request for ServeNext.
func (s *Server) AddChainRequest(from *peers.Peer, m *wire.ChainRequest) {
	s.enqueue(request{from: from, chain: m})
}

// AddValueRequest answers at once for a value in memory, as a round may depend on
// it. A request for an older value is queued.
func (s *Server) AddValueRequest(from *peers.Peer, m *wire.ValueRequest) {
	if !s.peers.Charge(from, peers.Request) {
		return
	}
	switch value := s.inMemory(m.Hash); {
	case value == nil && m.Level <= s.store.Decided():
		s.enqueue(request{from: from, value: m})
	case value != nil && !s.sent.Has(from, m.Hash) && !s.unsent.has(from, subject{hash: m.Hash}):
		s.sent.Record(from, m.Hash)
		frame := s.encode(value)
		s.unsent.add(from, subject{hash: m.Hash}, frame.Size())
		s.outbox.QueueFrame(frame, from)
	}
}

func (s *Server) inMemory(hash consensus.Hash) consensus.Value {
	if head := s.core.HeadValue(); head != nil && head.Hash() == hash {
		return head
	}
	return s.core.Tenderbake.Value(hash)
}

// encode encodes a value in memory once, however many peers ask for it.
func (s *Server) encode(value consensus.Value) peers.Frame {
	s.encoded = slices.DeleteFunc(s.encoded, func(e encodedValue) bool { return s.inMemory(e.hash) == nil })
	if i := slices.IndexFunc(s.encoded, func(e encodedValue) bool { return e.hash == value.Hash() }); i >= 0 {
		return s.encoded[i].frame
	}
	frame := peers.BulkFrame(&wire.Value{Encoded: core.ValueOf(value).Encode()})
	s.encoded = append(s.encoded, encodedValue{value.Hash(), frame})
	return frame
}

// BeginLevel frees the encodings of the level before.
func (s *Server) BeginLevel() { s.encoded = nil }

func (s *Server) enqueue(r request) {
	queued := 0
	for _, other := range s.queue {
		if other.from == r.from {
			queued++
		}
	}
	if queued < maxQueuedRequests {
		s.queue = append(s.queue, r)
	}
}

// ServeNext answers one queued request, if the rate allows. An error means that
// the store is damaged: the node must stop, and neither serve nor sign on top of it.
func (s *Server) ServeNext() error {
	clock := s.core.Clock
	s.queue = slices.DeleteFunc(s.queue, func(r request) bool { return !r.from.Usable() || s.unsent.has(r.from, r.subject()) })
	if len(s.queue) == 0 {
		return nil
	}
	if !clock.Reached(s.nextReadAt) {
		clock.WakeAt(s.nextReadAt)
		return nil
	}
	i := slices.IndexFunc(s.queue, func(r request) bool { return !r.refused || s.peers.Unsent(r.from) == 0 })
	if i < 0 {
		clock.WakeAt(clock.Uptime() + lookForRoomEvery)
		return nil
	}
	r := s.queue[i]
	s.queue = slices.Delete(s.queue, i, i+1)
	reply, cost, err := s.read(r)
	if err != nil {
		return err
	}
	if reply != nil {
		frame := peers.BulkFrame(reply)
		if s.outbox.SendNow(frame, r.from) {
			s.unsent.add(r.from, r.subject(), frame.Size())
		} else if !r.refused {
			r.refused = true
			s.enqueue(r)
		}
		cost += frame.Size()
	}
	s.nextReadAt = max(s.nextReadAt, clock.Uptime()-servedBurst) + time.Duration(cost)*time.Second/servedBytesPerSecond
	if len(s.queue) > 0 {
		clock.WakeNow()
	}
	return nil
}

// read returns the reply to a request, or nil if there is none.
func (s *Server) read(r request) (reply wire.Message, overhead int, err error) {
	if r.value != nil {
		reply, err = s.readValue(r.value)
		return reply, readOverhead, err
	}
	blocks, err := s.readChain(r.chain)
	return blocks, (1 + len(blocks.Values)) * readOverhead, err
}

func notKept(err error) bool {
	return errors.Is(err, store.ErrPruned) || errors.Is(err, store.ErrNotFound)
}

func (s *Server) readValue(m *wire.ValueRequest) (wire.Message, error) {
	meta, err := s.store.Meta(m.Level)
	if notKept(err) || err == nil && meta.Hash() != m.Hash {
		return nil, nil
	}
	encoded, err := s.store.EncodedValue(m.Level)
	return &wire.Value{Encoded: encoded}, err
}

func (s *Server) readChain(m *wire.ChainRequest) (*wire.Chain, error) {
	reply := &wire.Chain{From: m.From}
	level := m.From
	for size := 0; len(reply.Values) < m.Count && level <= s.store.Decided(); level++ {
		encoded, err := s.store.EncodedValue(level)
		size += len(encoded)
		if notKept(err) || size > maxReplyBytes && len(reply.Values) > 0 {
			break
		}
		if err != nil {
			return reply, err
		}
		reply.Values = append(reply.Values, encoded)
	}
	var err error
	if len(reply.Values) > 0 {
		reply.QC, err = s.store.Certificate(level - 1)
	}
	return reply, err
}
