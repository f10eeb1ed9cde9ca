package index

// An entry's key is its epoch's ID, a table, a name, and a position:
//
//	table            name             position               value
//	tableBlockHash   hash             level                  -
//	tableTxCount     -                level                  count
//	tableTxHash      hash             level, tx, 1 if failed -
//	tableTxEvent     type.key, value  level, tx, event       the value, if long
//	tableBlockEvent  type.key, value  level, 0, event        the value, if long
//
// No name in a table begins with another, whatever bytes events hold.

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// The index's own records lie after all epochs. Every batch writes one, so
// anywhere else they would make each of Pebble's tables span the old epochs.
const (
	identityKey  = "\xff\xff\xff\xffi"
	epochsKey    = "\xff\xff\xff\xffe"
	migrationKey = "\xff\xff\xff\xffm"
)

type table byte

const (
	tableBlockHash table = iota
	tableTxCount
	tableTxHash
	tableTxEvent
	tableBlockEvent
)

const (
	// hashBytes is how much of a hash goes in a key. It is the length of an address.
	hashBytes = 20
	// maxInlineText is the longest text in a key. A longer one is replaced by its
	// hash.
	maxInlineText = 128
	hashedText    = maxInlineText + 1
	positionBytes = 12
)

// position is a place in an epoch. Its level counts from the epoch's first.
type position struct{ level, tx, event uint32 }

func (p position) compare(q position) int {
	if p.level != q.level {
		return cmp.Compare(p.level, q.level)
	}
	return cmp.Compare(uint64(p.tx)<<32|uint64(p.event), uint64(q.tx)<<32|uint64(q.event))
}

func (p position) appendTo(key []byte) []byte {
	key = binary.BigEndian.AppendUint32(key, p.level)
	key = binary.BigEndian.AppendUint32(key, p.tx)
	return binary.BigEndian.AppendUint32(key, p.event)
}

// splitPosition splits the end of a key into a name and a position.
func splitPosition(rest []byte) (name []byte, p position, ok bool) {
	n := len(rest) - positionBytes
	if n < 0 {
		return nil, p, false
	}
	be := binary.BigEndian
	return rest[:n], position{be.Uint32(rest[n:]), be.Uint32(rest[n+4:]), be.Uint32(rest[n+8:])}, true
}

func (e epoch) appendTable(key []byte, t table) []byte {
	return append(binary.BigEndian.AppendUint32(key, e.ID), byte(t))
}

func (e epoch) appendHash(key []byte, t table, hash *consensus.Hash) []byte {
	return append(e.appendTable(key, t), hash[:hashBytes]...)
}

func (e epoch) ref(p position) TxRef { return TxRef{e.First + consensus.Level(p.level), p.tx} }

func appendText(key []byte, text string) []byte {
	if len(text) > maxInlineText {
		hash := sha256.Sum256([]byte(text))
		return append(append(key, hashedText), hash[:]...)
	}
	return append(append(key, byte(len(text))), text...)
}

// textOf returns the text that appendText encoded, given the entry's value.
func textOf(encoded, value []byte) []byte {
	if len(encoded) == 0 || encoded[0] == hashedText {
		return value
	}
	return encoded[1:]
}

// after returns the least key above all that begin with prefix.
func after(prefix []byte) []byte {
	for i := len(prefix) - 1; i >= 0; i-- {
		if prefix[i] < 0xFF {
			key := bytes.Clone(prefix[:i+1])
			key[i]++
			return key
		}
	}
	return nil
}
