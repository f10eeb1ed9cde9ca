// Package peer is the interface between a node and its network. Package p2p
// implements it with real connections, and the simulator with fake ones.
package peer

import (
	"encoding/binary"
	"encoding/hex"
)

// ID names a node: the first 20 bytes of the SHA-256 of its node key, as in
// CometBFT. The transport has authenticated every ID that it reports.
type ID [20]byte

func (id ID) String() string { return hex.EncodeToString(id[:]) }

// Short is the form in which a node lists its links to its peers.
func (id ID) Short() uint64 { return binary.BigEndian.Uint64(id[:]) }

// Lane is one of the ordered streams of a link. A full or slow lane never
// holds up another, so votes do not queue behind transactions or chains.
type Lane uint8

// The lanes of a link.
const (
	Consensus Lane = iota // proposals, votes, certificates and pulls
	Bulk                  // whole values and chains
	Txs                   // the mempool's traffic
	Lanes                 // how many there are
)

// Hello is what a peer says of itself when a link opens. It is not verified.
type Hello struct {
	Moniker string
	// Baker is the address of the key that the peer bakes with, or zero.
	Baker [20]byte
	// Capabilities says which kinds of message the peer may be sent.
	Capabilities Capabilities
}

// Network carries frames to peers.
type Network interface {
	// Send queues a frame and never blocks. It reports false if there is no
	// link or the lane's queue is full. The frame must not change afterwards.
	Send(to ID, lane Lane, frame []byte) bool
	// Drop closes the link to a peer that broke the protocol, and keeps it
	// away for a while. It never blocks, and never calls the Handler itself.
	Drop(id ID, reason error)
}

// Transport is a Network that also shows how far large frames have come.
type Transport interface {
	Network
	// BulkProgress describes lane Bulk of a link, if there is one. It never blocks.
	BulkProgress(id ID) Progress
}

// Progress is the state of one lane of a link.
type Progress struct {
	// Arrived counts the bytes read since the link opened, with those of an unfinished frame.
	Arrived int64
	// Paused means that a frame is waiting for our memory, so the peer cannot send it.
	Paused bool
	// Unsent is about how many queued bytes have yet to leave.
	Unsent int
}

// Handler is told what happens on the network. For one peer, Connected and
// Disconnected alternate, and every Receive falls between them.
type Handler interface {
	Connected(id ID, hello Hello)
	Disconnected(id ID)
	// Receive takes ownership of a frame. It may block, which slows down that
	// lane of that peer and nothing else.
	Receive(from ID, lane Lane, frame []byte)
}
