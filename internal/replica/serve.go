package replica

// This file answers peers' requests for values and chains.

import (
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/peer"
	"github.com/tenderbake-go/tenderbake/internal/store"
	"github.com/tenderbake-go/tenderbake/internal/wire"
)

const (
	// maxChainBytes ends a chain, which always has room for one value.
	maxChainBytes = 1 << 20
	// maxQueuedRequests is how many of a peer's requests may wait for the disk.
	// Further ones are ignored.
	maxQueuedRequests = 4
	// servedBytesPerSecond bounds what all peers together can have us read. A
	// value counts for valueOverhead more than its size.
	servedBytesPerSecond = 100 << 20
	valueOverhead        = 1 << 10
)

type server struct {
	requests []input
	nextAt   time.Duration
	// frames caches the encodings of the values in memory that were asked for.
	frames []valueFrame
}

type valueFrame struct {
	hash  consensus.Hash
	frame []byte
}

// onValueRequest answers at once for a value in memory: a round may hang on it.
func (r *Replica) onValueRequest(from *link, m *wire.ValueRequest) {
	if !r.afford(from, 1) {
		return
	}
	value := r.heldValue(m.Hash)
	if value == nil {
		if m.Level < r.level() {
			r.queueRequest(from, m)
		}
		return
	}
	s := &r.server
	s.frames = slices.DeleteFunc(s.frames, func(f valueFrame) bool { return r.heldValue(f.hash) == nil })
	i := slices.IndexFunc(s.frames, func(f valueFrame) bool { return f.hash == m.Hash })
	if i < 0 {
		i, s.frames = len(s.frames), append(s.frames, valueFrame{m.Hash, wire.Encode(&wire.Value{Encoded: valueOf(value).Encode()})})
	}
	if r.first(from, subject{member: wholeValue, value: binary.BigEndian.Uint64(m.Hash[:])}) {
		r.outbox = append(r.outbox, output{from, peer.Bulk, s.frames[i].frame})
	}
}

func (r *Replica) heldValue(hash consensus.Hash) consensus.Value {
	if r.headValue != nil && r.headValue.Hash() == hash {
		return r.headValue
	}
	return r.tenderbake.Value(hash)
}

func (r *Replica) queueRequest(from *link, request wire.Message) {
	queued := 0
	for _, other := range r.server.requests {
		if other.from == from {
			queued++
		}
	}
	if queued < maxQueuedRequests {
		r.server.requests = append(r.server.requests, input{from, request})
	}
}

// serveChain answers one request from the disk, after the step's own work.
func (r *Replica) serveChain() {
	s := &r.server
	s.requests = slices.DeleteFunc(s.requests, func(in input) bool { return in.from.gone || in.from.dropped })
	if len(s.requests) == 0 || r.err != nil || !r.due(s.nextAt) {
		return
	}
	in := s.requests[0]
	s.requests = slices.Delete(s.requests, 0, 1)
	var reply wire.Message
	var err error
	count := 1
	switch m := in.message.(type) {
	case *wire.ValueRequest:
		reply, err = r.readValue(m)
	case *wire.ChainRequest:
		var chain *wire.Chain
		chain, err = r.readChain(m)
		reply, count = chain, 1+len(chain.Values)
	}
	if r.fail(err) { // damage is never served, nor signed on
		return
	}
	cost := count * valueOverhead
	if reply != nil {
		frame := wire.Encode(reply)
		r.Network.Send(in.from.id, peer.Bulk, frame)
		cost += len(frame)
	}
	s.nextAt = max(s.nextAt, r.uptime-10*time.Millisecond) + time.Duration(cost)*time.Second/servedBytesPerSecond
	if len(s.requests) > 0 {
		r.stepAgain()
	}
}

func notKept(err error) bool {
	return errors.Is(err, store.ErrPruned) || errors.Is(err, store.ErrNotFound)
}

func (r *Replica) readValue(m *wire.ValueRequest) (wire.Message, error) {
	meta, err := r.Store.Meta(m.Level)
	if notKept(err) || err == nil && meta.Hash() != m.Hash {
		return nil, nil
	}
	encoded, err := r.Store.EncodedValue(m.Level)
	return &wire.Value{Encoded: encoded}, err
}

func (r *Replica) readChain(m *wire.ChainRequest) (*wire.Chain, error) {
	reply := &wire.Chain{From: m.From}
	level := m.From
	for bytes := 0; len(reply.Values) < m.Count && level < r.level(); level++ {
		encoded, err := r.Store.EncodedValue(level)
		if bytes += len(encoded); notKept(err) || bytes > maxChainBytes && len(reply.Values) > 0 {
			break
		} else if err != nil {
			return reply, err
		}
		reply.Values = append(reply.Values, encoded)
	}
	var err error
	if len(reply.Values) > 0 {
		reply.QC, err = r.Store.Certificate(level - 1)
	}
	return reply, err
}
