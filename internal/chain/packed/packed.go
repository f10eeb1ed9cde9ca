// Package packed reads and writes lists of byte strings, each after its
// length as a varint. Unlike a repeated protobuf field, such a list can be
// counted, and refused, before anything is allocated for it.
package packed

import (
	"encoding/binary"
	"errors"
	"fmt"

	"google.golang.org/protobuf/encoding/protowire"
)

// Append adds an item to a list.
func Append(list, item []byte) []byte {
	return append(binary.AppendUvarint(list, uint64(len(item))), item...)
}

// Join returns the list that holds items.
func Join(items [][]byte) []byte {
	list := make([]byte, 0, Size(items))
	for _, item := range items {
		list = Append(list, item)
	}
	return list
}

// Size returns the length of the list that holds items.
func Size(items [][]byte) (size int) {
	for _, item := range items {
		size += protowire.SizeBytes(len(item))
	}
	return size
}

// Split returns the items of a list that holds at most limit. They share the
// list's memory, and none is nil.
func Split(list []byte, limit int) ([][]byte, error) {
	count := 0
	for rest := list; len(rest) > 0; count++ {
		_, n := protowire.ConsumeBytes(rest)
		if n < 0 {
			return nil, errors.New("a list is cut short")
		}
		if count == limit {
			return nil, fmt.Errorf("a list has more than %d items", limit)
		}
		rest = rest[n:]
	}
	items := make([][]byte, count)
	for i := range items {
		item, n := protowire.ConsumeBytes(list)
		items[i], list = item[:len(item):len(item)], list[n:]
	}
	return items, nil
}
