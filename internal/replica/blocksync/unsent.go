package blocksync

import (
	"maps"
	"slices"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica/peers"
)

// maxUnsentReplies is how many of a peer's last replies are remembered.
const maxUnsentReplies = 8

// subject is what a reply is about: a value, or the blocks from a level on.
type subject struct {
	hash consensus.Hash
	from consensus.Level
}

type sentReply struct {
	subject
	size int
}

// unsentReplies knows which replies are still leaving. A peer on a slow link asks
// again meanwhile, and a second copy would only hold up its next block.
type unsentReplies struct {
	peers *peers.Set
	last  map[*peers.Peer][]sentReply // oldest first
}

func (u *unsentReplies) add(to *peers.Peer, about subject, size int) {
	maps.DeleteFunc(u.last, func(p *peers.Peer, _ []sentReply) bool { return p.Gone() })
	replies := append(u.last[to], sentReply{about, size})
	u.last[to] = replies[max(0, len(replies)-maxUnsentReplies):]
}

// has goes by the order of the lane: its unsent bytes are those of the last replies.
func (u *unsentReplies) has(to *peers.Peer, about subject) bool {
	unsent := u.peers.Unsent(to)
	for _, r := range slices.Backward(u.last[to]) {
		if unsent <= 0 {
			break
		}
		if r.subject == about {
			return true
		}
		unsent -= r.size
	}
	return false
}
