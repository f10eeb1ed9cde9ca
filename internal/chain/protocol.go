package chain

import (
	"fmt"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

// The choices of Protocol.Pace and Protocol.Votes.
const (
	PaceFast       = "fast"
	PaceClock      = "clock"
	VotesBroadcast = "broadcast"
	VotesCollector = "collector"
)

// AutoBench, as Protocol.BenchTime, stands for 16·n·Δ(1) in the fast pace, and
// for no benching in the clock pace.
const AutoBench time.Duration = -1

// maxCommitteeDelay bounds how many committees a node holds ahead of time.
const maxCommitteeDelay = 1000

// Protocol holds the parameters that CometBFT's genesis has no fields for.
type Protocol struct {
	Pace           string
	FirstRound     time.Duration
	RoundKnee      time.Duration
	RoundStep      time.Duration
	CommitteeDelay int
	Seats          int
	BenchTime      time.Duration
	Votes          string
	Keys           string
}

// DefaultProtocol returns the parameters of a genesis that names none.
func DefaultProtocol() Protocol {
	return Protocol{
		Pace:           PaceFast,
		FirstRound:     time.Second,
		RoundKnee:      10 * time.Second,
		RoundStep:      time.Millisecond,
		CommitteeDelay: 1,
		BenchTime:      AutoBench,
		Votes:          VotesBroadcast,
		Keys:           sig.NameEd25519,
	}
}

// Validate names the first parameter that is out of range.
func (p Protocol) Validate() error {
	switch {
	case p.Pace != PaceFast && p.Pace != PaceClock:
		return fmt.Errorf("pace is %q: use %q or %q", p.Pace, PaceFast, PaceClock)
	case p.Votes != VotesBroadcast && p.Votes != VotesCollector:
		return fmt.Errorf("votes is %q: use %q or %q", p.Votes, VotesBroadcast, VotesCollector)
	case p.Votes == VotesCollector && p.Pace != PaceFast:
		return fmt.Errorf("votes = %q needs pace = %q", VotesCollector, PaceFast)
	case p.Keys != sig.NameEd25519 && p.Keys != sig.NameBLS:
		return fmt.Errorf("keys is %q: use %q or %q", p.Keys, sig.NameEd25519, sig.NameBLS)
	case p.FirstRound < time.Millisecond:
		return fmt.Errorf("first_round is %v: it must be at least 1ms", p.FirstRound)
	case p.RoundKnee < 0:
		return fmt.Errorf("round_knee is %v: it must not be negative", p.RoundKnee)
	case p.RoundStep <= 0:
		return fmt.Errorf("round_step is %v: it must be above 0", p.RoundStep)
	case p.CommitteeDelay < 1 || p.CommitteeDelay > maxCommitteeDelay:
		return fmt.Errorf("committee_delay is %d: it must be from 1 to %d", p.CommitteeDelay, maxCommitteeDelay)
	case p.Seats < 0 || p.Seats > MaxMembers:
		return fmt.Errorf("seats is %d: it must be from 0 to %d", p.Seats, MaxMembers)
	case p.BenchTime < 0 && p.BenchTime != AutoBench:
		return fmt.Errorf("bench_time is %v: it must not be negative", p.BenchTime)
	}
	_, err := consensus.NewDurations(p.FirstRound, p.RoundKnee, p.RoundStep)
	return err
}
