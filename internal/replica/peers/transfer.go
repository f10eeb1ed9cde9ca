package peers

import "time"

const (
	// LeastRate is the bytes a second below which a peer counts as silent, in proportion.
	LeastRate = 16 << 10
	// envelope is the room that a reply has besides a value.
	envelope = 2 << 20
	// pausedRate is the bytes a second that a transfer is charged while we do not read it.
	pausedRate = 256 << 10
)

// Transfer follows the bytes that come from a peer while we wait for its reply, so
// that a timeout can tell a slow link from a silent peer.
//
// Its two times start at the request. Bytes move them on, each at its rate, but
// never past the present: a burst buys no silence later.
type Transfer struct {
	Peer  *Peer
	Asked time.Duration
	// Heard is up to when the peer has kept to LeastRate, and KeptUp to the rate given to Follow.
	Heard, KeptUp time.Duration
	// Bytes counts what has arrived since the request.
	Bytes int64

	set      *Set
	followed time.Duration
	arrived  int64 // the lane's count, when last followed
	credit   int64 // how many more bytes may put a timeout off
}

// Await begins to follow a reply. Nothing shows what the bytes are until a frame is
// whole, so they count only up to two of the largest frames: the reply, and one ahead of it.
func (s *Set) Await(p *Peer, maxValueBytes int64) Transfer {
	now := s.clock.Uptime()
	return Transfer{
		Peer: p, Asked: now, Heard: now, KeptUp: now,
		set: s, followed: now, arrived: s.network.BulkProgress(p.ID).Arrived, credit: 2 * (maxValueBytes + envelope),
	}
}

// Follow takes in the bytes that have come since the last call. wanted is in bytes a second.
func (t *Transfer) Follow(wanted int64) {
	now, progress := t.set.clock.Uptime(), t.set.network.BulkProgress(t.Peer.ID)
	fresh := max(0, progress.Arrived-t.arrived)
	if progress.Paused && t.credit > 0 {
		t.Heard, t.KeptUp = now, now
		t.credit -= int64((now - t.followed).Seconds() * pausedRate)
	}
	counted := max(0, min(fresh, t.credit))
	t.Heard = min(now, t.Heard+timeFor(counted, LeastRate))
	t.KeptUp = min(now, t.KeptUp+timeFor(counted, max(wanted, LeastRate)))
	t.followed, t.arrived, t.Bytes, t.credit = now, progress.Arrived, t.Bytes+fresh, t.credit-counted
}

func timeFor(bytes, rate int64) time.Duration {
	return time.Duration(bytes) * time.Second / time.Duration(rate)
}

// Measure records the peer's speed, given what it has delivered since the request.
func (t *Transfer) Measure(bytes int64) {
	now := t.set.clock.Uptime()
	t.Peer.Speed = Speed{Bytes: bytes, Took: max(now-t.Asked, time.Millisecond), At: now}
}

// Speed is how a peer's last reply came. It is zero until there has been one.
type Speed struct {
	Bytes    int64
	Took, At time.Duration
}

// Rate returns the bytes a second, or 0 if they are not known.
func (s Speed) Rate() int64 { return s.Bytes * int64(time.Second) / int64(max(s.Took, 1)) }

// FastestBut returns the best speed of any usable peer other than p.
func (s *Set) FastestBut(p *Peer) (best Speed) {
	for _, other := range s.all {
		if other != p && !other.dropped && other.Speed.Rate() > best.Rate() {
			best = other.Speed
		}
	}
	return best
}

// Unsent returns how many bytes of values and blocks have yet to leave for a peer.
func (s *Set) Unsent(p *Peer) int { return s.network.BulkProgress(p.ID).Unsent }
