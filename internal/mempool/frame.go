package mempool

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/mempool/pb"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

// The limits of one batch.
const (
	maxBatchBytes = 1 << 20 // of transactions, unless it holds only one
	maxBatchTxs   = 4096    // bounds the work that a frame of tiny ones can cause
)

const originBytes = 8

// The capabilities that a peer needs to be sent each kind of frame. Every release
// supports these kinds.
const (
	batchNeeds  peer.Capabilities = 0
	statusNeeds peer.Capabilities = 0
)

// errUnknownKind is for a well-formed frame from a newer release.
var errUnknownKind = errors.New("an unknown kind of frame")

// stretch is a batch's header: the range of the sender's stream that it covers. See
// pb.Batch.
type stretch struct {
	run, start, end uint64
	level           consensus.Level
}

// encoder makes batches. It keeps the last, since most peers get the same one.
type encoder struct {
	stretch stretch
	picked  []*entry
	packed  []byte
	frame   []byte
	scratch []*entry // for the caller to pick the next batch in
}

func (c *encoder) encode(s stretch, picked []*entry) []byte {
	if c.frame != nil && s == c.stretch && slices.Equal(picked, c.picked) {
		return c.frame
	}
	c.forget()
	c.packed = c.packed[:0]
	var last *origin
	for _, e := range picked {
		c.packed = appendTx(c.packed, e, e.origin != last)
		last = e.origin
	}
	c.stretch, c.picked = s, append(c.picked, picked...)
	c.frame = encodeBatch(s, c.packed)
	return c.frame
}

// forget drops the cached batch. It must be called before the queue changes the
// entries last picked.
func (c *encoder) forget() {
	clear(c.picked)
	c.picked, c.frame = c.picked[:0], nil
}

func appendTx(packed []byte, e *entry, withOrigin bool) []byte {
	header := uint64(len(e.tx)) << 1
	if !withOrigin {
		return append(binary.AppendUvarint(packed, header), e.tx...)
	}
	var id uint64
	if e.origin != nil {
		id = e.origin.id
	}
	packed = binary.AppendUvarint(packed, header|1)
	return append(binary.BigEndian.AppendUint64(packed, id), e.tx...)
}

func encodeBatch(s stretch, packed []byte) []byte {
	return encodeFrame(&pb.Frame{Batch: &pb.Batch{Run: s.run, Start: s.start, End: s.end, Level: int64(s.level), Txs: packed}})
}

func encodeFrame(f *pb.Frame) []byte {
	frame, _ := f.MarshalVT() // it fails only on field types that a Frame lacks
	return frame
}

// unpacker reads the transactions of a batch, without copying them.
type unpacker struct {
	rest   []byte
	origin uint64 // of the last one read
}

// next returns nil at the end, and at a malformed transaction.
func (u *unpacker) next() []byte {
	header, n := binary.Uvarint(u.rest)
	if n <= 0 {
		return nil
	}
	body := u.rest[n:]
	if header&1 == 1 {
		if len(body) < originBytes {
			return nil
		}
		u.origin, body = binary.BigEndian.Uint64(body), body[originBytes:]
	}
	size := header >> 1
	if size > uint64(len(body)) {
		return nil
	}
	u.rest = body[size:]
	return body[:size:size]
}

// decodeFrame returns a well-formed frame, which points into data, and the
// number of transactions in it.
func decodeFrame(data []byte) (f *pb.Frame, txs int, err error) {
	f = new(pb.Frame)
	if err := f.UnmarshalVTUnsafe(data); err != nil {
		return nil, 0, err
	}
	if f.Batch == nil && f.Status == nil && peer.HoldsMessage(data) {
		return nil, 0, errUnknownKind
	}
	if (f.Batch == nil) == (f.Status == nil) {
		return nil, 0, errors.New("it must hold either a batch or a status")
	}
	b := f.Batch
	if b == nil {
		return f, 0, nil
	}
	for u := (unpacker{rest: b.Txs}); len(u.rest) > 0; txs++ {
		if txs == maxBatchTxs {
			return nil, 0, fmt.Errorf("it holds over %d transactions", maxBatchTxs)
		}
		if u.next() == nil {
			return nil, 0, fmt.Errorf("transaction %d is cut short", txs)
		}
	}
	if b.End < b.Start || uint64(txs) > b.End-b.Start || txs == 0 && b.End != b.Start {
		return nil, 0, fmt.Errorf("%d transactions cannot be numbered from %d to %d", txs, b.Start, b.End)
	}
	return f, txs, nil
}
