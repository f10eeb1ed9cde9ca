package peers

import "github.com/tenderbake-go/tenderbake/internal/net/peer"

// Needing stands in for a kind of message that needs a capability, as none does yet.
func (f Frame) Needing(needs peer.Capabilities) Frame {
	f.needs = needs
	return f
}
