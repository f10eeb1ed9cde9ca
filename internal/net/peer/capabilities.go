package peer

import "google.golang.org/protobuf/encoding/protowire"

// Capabilities is a set of things that a node can do. It lets the protocol grow
// while a network upgrades one node at a time. The first release has the empty
// set, and a newer peer may have bits that we do not know.
type Capabilities uint64

// The bits are part of the handshake: never renumber or reuse one.
const (
	// SkipsUnknownKinds means that the node ignores a message of a kind that it
	// does not know. A node without it drops the sender.
	SkipsUnknownKinds Capabilities = 1 << 0
)

// Supported is what this program can do.
const Supported = SkipsUnknownKinds

// Has reports whether c includes all of needed, which may be empty.
func (c Capabilities) Has(needed Capabilities) bool { return c&needed == needed }

// HoldsMessage reports whether a frame is well-formed protobuf with a
// length-delimited field, which every kind of message is. If a decoder finds no
// kind that it knows in such a frame, the message is a newer one, to be skipped.
func HoldsMessage(frame []byte) bool {
	found := false
	for len(frame) > 0 {
		_, wireType, size := protowire.ConsumeField(frame)
		if size < 0 {
			return false
		}
		found, frame = found || wireType == protowire.BytesType, frame[size:]
	}
	return found
}
