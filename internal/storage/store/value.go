package store

import (
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/packed"
	"github.com/tenderbake-go/tenderbake/internal/storage/store/pb"
)

// maxInlineBody is the most transaction bytes that are read along with a Meta.
const maxInlineBody = 1024

// maxScratch keeps the buffer of a rare huge value from staying in memory.
const maxScratch = 4 << 20

var errWrongHash = errors.New("the value does not match its hash")

// Meta is a decided level without its transactions. It never changes.
type Meta struct {
	chain.Outline
	// QC is the eQC on which this node decided.
	QC      *consensus.QC
	TxCount int
	// Size is the length of the value's encoding.
	Size int
}

// bodySize is the length of the end of v's encoding that holds its transactions.
func bodySize(v *chain.Value) int { return 1 + protowire.SizeBytes(packed.Size(v.Txs.List)) }

// putValue writes v, and returns the length of its encoding. A lasting value is
// written only once, but its space is reclaimed only by pruning.
func (s *Store) putValue(v *chain.Value, lasting bool) int {
	encoded := v.AppendEncoding(s.scratch[:0])
	if cap(encoded) <= maxScratch {
		s.scratch = encoded
	}
	split := len(encoded) - bodySize(v)
	r := &pb.Value{Outline: encoded[:split], Txs: uint32(len(v.Txs.List)), Size: uint32(len(encoded))}
	if body := encoded[split:]; len(body) <= maxInlineBody {
		r.Body = body
	} else {
		key := valueKey(v.Level(), partBody, v.Hash())
		r.BodyChecksum = checksum(key, body)
		if lasting {
			s.batch.SetBulk(key, body)
		} else {
			s.batch.Set(key, body)
		}
	}
	s.put(valueKey(v.Level(), partValue, v.Hash()), r)
	return len(encoded)
}

func (s *Store) deleteValue(level consensus.Level, hash consensus.Hash) {
	s.batch.Delete(valueKey(level, partBody, hash))
	s.batch.Delete(valueKey(level, partValue, hash))
}

// SaveDecision adds the next level, and deletes its other values. For a level
// that is decided already, it replaces the eQC.
func (s *Store) SaveDecision(v *chain.Value, qc *consensus.QC) {
	level := v.Level()
	if level > s.head.decided+1 || qc == nil || qc.Level != level || qc.Value != v.Hash() {
		s.fail(fmt.Errorf("cannot store the value of level %d after level %d, or with another's eQC", level, s.head.decided))
		return
	}
	meta := &Meta{Outline: v.Outline, QC: qc, TxCount: len(v.Txs.List)}
	if level <= s.head.decided {
		known, err := s.decidedMeta(level)
		if err == nil && known.Hash() != v.Hash() {
			err = fmt.Errorf("level %d is decided as %v, and now as %v", level, known.Hash(), v.Hash())
		}
		if err != nil {
			s.fail(err)
			return
		}
		meta.Size = known.Size
	} else {
		meta.Size = s.keepOnly(v)
		for _, e := range v.Evidence {
			s.put(tableConvictions.key(e.Level(), e.Offender[:]...), &pb.Conviction{Level: int64(level)})
		}
		s.head.decided = level
	}
	s.put(tableLevels.key(level, partDecision), &pb.Decision{Certificate: chain.EncodeQC(qc)})
	s.unsynced, s.dirty = append(s.unsynced, meta), true
}

// keepOnly makes v its level's one value, and returns the length of its encoding.
func (s *Store) keepOnly(v *chain.Value) int {
	if s.named.level == v.Level() {
		for _, hash := range s.named.hashes {
			if hash != v.Hash() {
				s.deleteValue(v.Level(), hash)
			}
		}
	}
	if s.named.has(v.Level(), v.Hash()) {
		return len(v.EncodeOutline()) + bodySize(v)
	}
	return s.putValue(v, true)
}

// decidedMeta is Meta for the writer, who also sees what is not synced.
func (s *Store) decidedMeta(level consensus.Level) (*Meta, error) {
	if i := slices.IndexFunc(s.unsynced, func(m *Meta) bool { return m.Level() == level }); i >= 0 {
		return s.unsynced[i], nil
	}
	return s.Meta(level)
}

func (s *Store) recentMeta(level consensus.Level) *Meta {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if meta := s.recent[level%recentLevels]; meta != nil && meta.Level() == level {
		return meta
	}
	return nil
}

// Certificate returns the eQC on which this node decided a level.
func (s *Store) Certificate(level consensus.Level) (*consensus.QC, error) {
	return serve(s, "eQC", level, decidedLevels, s.readCertificate)
}

func (s *Store) readCertificate(level consensus.Level) (*consensus.QC, error) {
	if meta := s.recentMeta(level); meta != nil {
		return meta.QC, nil
	}
	var r pb.Decision
	if err := read(s.disk, tableLevels.key(level, partDecision), &r); err != nil {
		return nil, err
	}
	qc, err := chain.DecodeQC(r.Certificate)
	if err == nil && qc == nil {
		return nil, ErrNotFound
	}
	return qc, damaged(err)
}

// Meta returns all of a decided level but its transactions.
func (s *Store) Meta(level consensus.Level) (*Meta, error) {
	return serve(s, "header", level, decidedLevels, func(level consensus.Level) (*Meta, error) {
		if meta := s.recentMeta(level); meta != nil {
			return meta, nil
		}
		qc, err := s.readCertificate(level)
		if err != nil {
			return nil, err
		}
		var r pb.Value
		if err := read(s.disk, valueKey(level, partValue, qc.Value), &r); err != nil {
			return nil, err
		}
		outline, err := chain.DecodeOutline(r.Outline)
		if err != nil {
			return nil, damaged(err)
		}
		if outline.Hash() != qc.Value {
			return nil, damaged(errWrongHash)
		}
		return &Meta{Outline: *outline, QC: qc, TxCount: int(r.Txs), Size: int(r.Size)}, nil
	})
}

// Value returns a decided value, checked against its hash.
func (s *Store) Value(level consensus.Level) (*chain.Value, error) {
	return serve(s, "value", level, decidedLevels, func(level consensus.Level) (*chain.Value, error) {
		qc, err := s.readCertificate(level)
		if err != nil {
			return nil, err
		}
		return s.readValue(level, qc.Value)
	})
}

// EncodedValue returns the encoding of a decided value, checked against a
// checksum, which costs far less than its hash.
func (s *Store) EncodedValue(level consensus.Level) ([]byte, error) {
	return serve(s, "value", level, decidedLevels, func(level consensus.Level) ([]byte, error) {
		qc, err := s.readCertificate(level)
		if err != nil {
			return nil, err
		}
		return s.readEncoded(level, qc.Value)
	})
}

func (s *Store) readValue(level consensus.Level, hash consensus.Hash) (*chain.Value, error) {
	encoded, err := s.readEncoded(level, hash)
	if err != nil {
		return nil, err
	}
	v, err := chain.DecodeValue(encoded)
	if err == nil && v.Hash() != hash {
		return nil, damaged(errWrongHash)
	}
	return v, damaged(err)
}

func (s *Store) readEncoded(level consensus.Level, hash consensus.Hash) ([]byte, error) {
	var r pb.Value
	if err := read(s.disk, valueKey(level, partValue, hash), &r); err != nil {
		return nil, err
	}
	if len(r.Body) > 0 {
		return slices.Concat(r.Outline, r.Body), nil
	}
	key := valueKey(level, partBody, hash)
	body, err := s.disk.Get(key)
	if err != nil {
		return nil, err
	}
	if checksum(key, body) != r.BodyChecksum {
		return nil, damaged(errors.New("wrong checksum of the transactions"))
	}
	return slices.Concat(r.Outline, body), nil
}
