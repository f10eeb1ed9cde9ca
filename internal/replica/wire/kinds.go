package wire

import (
	"errors"

	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

// ErrUnknownKind is for a well-formed frame whose message is of a kind that a
// newer release added. The receiver should skip it, and keep the peer.
var ErrUnknownKind = errors.New("an unknown kind of message")

// Needs returns what a peer must have to be sent a message.
func Needs(m Message) peer.Capabilities { return m.needs() }

// Every release knows these kinds. A new kind must need a capability of its own.

func (*Status) needs() peer.Capabilities       { return 0 }
func (*Proposal) needs() peer.Capabilities     { return 0 }
func (*Votes) needs() peer.Capabilities        { return 0 }
func (*Certificate) needs() peer.Capabilities  { return 0 }
func (*ValueRequest) needs() peer.Capabilities { return 0 }
func (*Value) needs() peer.Capabilities        { return 0 }
func (*ChainRequest) needs() peer.Capabilities { return 0 }
func (*Chain) needs() peer.Capabilities        { return 0 }
func (*Evidence) needs() peer.Capabilities     { return 0 }
