package consensus_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	. "github.com/tenderbake-go/tenderbake/consensus"
)

// value is named by one letter, which is also its hash.
type value struct {
	name   byte
	level  Level
	time   Time
	parent *QC
}

func (v value) Hash() Hash   { return Hash{v.name} }
func (v value) Level() Level { return v.level }
func (v value) Time() Time   { return v.time }
func (v value) Parent() *QC  { return v.parent }

// committee lists powers. Member r-1 proposes in round r.
type committee []int64

func (c committee) Size() int              { return len(c) }
func (c committee) Power(member int) int64 { return c[member] }
func (c committee) Proposer(r Round) int   { return int(r-1) % len(c) }

func (c committee) Quorum() (total int64) {
	for _, power := range c {
		total += power
	}
	return total*2/3 + 1
}

func (committee) Certify(votes []*Vote) *QC { return &QC{Ballot: votes[0].Ballot} }

var four = committee{1, 1, 1, 1}

// head is at level 1, decided in round 2, and puts level 2 at time 0 in both paces.
var head = Head{Level: 1, Hash: Hash{'h'}, Time: seconds(-1), Start: seconds(-2.5), QC: qc(Endorse, 1, 2, 'h')}

func qc(kind Kind, level Level, round Round, name byte) *QC {
	return &QC{Ballot: Ballot{Kind: kind, Level: level, Round: round, Value: Hash{name}}}
}

// host runs one process at level 2, and keeps a transcript of what it does.
type host struct {
	*testing.T
	*Tenderbake
	process    *Process
	now        Time
	rejects    bool
	saved      *Signed
	transcript []string
}

func newHost(t *testing.T, pace func(Durations) Synchronizer, members committee, self int, at float64, record *Signed) *host {
	h := &host{T: t, Tenderbake: NewTenderbake(record), now: seconds(at)}
	h.process = RunDRC(Config{
		Synchronizer: pace(defaults), Algorithm: h.Tenderbake, PullInterval: time.Hour,
		CommitteeAtLevel: func(Level) (Committee, int) { return members, self },
	}, h.now, head)
	h.work()
	return h
}

// baker is the last of four, who proposes in round 4.
func baker(t *testing.T, pace func(Durations) Synchronizer) *host {
	return newHost(t, pace, four, 3, 0, nil)
}

func describe(message Message) string {
	switch m := message.(type) {
	case *Proposal:
		return fmt.Sprintf("proposal %d %c", m.Round, m.Value.Hash()[0])
	case *Vote:
		return fmt.Sprintf("%v %d %c", m.Kind, m.Round, m.Value[0])
	case *QC:
		return fmt.Sprintf("%cQC %d %c", m.Kind.String()[0], m.Round, m.Value[0])
	}
	return "status"
}

func (h *host) work() {
	for actions := h.process.Actions(); len(actions) > 0; actions = h.process.Actions() {
		for _, action := range actions {
			h.perform(action)
		}
	}
}

func (h *host) perform(action Action) {
	note := func(format string, args ...any) { h.transcript = append(h.transcript, fmt.Sprintf(format, args...)) }
	switch a := action.(type) {
	case Sign:
		h.process.NewMessage(h.now, Self, a.Message)
	case Validate:
		h.process.NewMessage(h.now, Self, Verdict{a.Proposal, !h.rejects})
	case Save:
		h.saved = &a.Signed
	case Broadcast:
		switch a.Message.(type) {
		case *Proposal, *Vote:
			require.True(h, h.saved == nil && h.Own().Round > 0 || slices.Contains(h.saved.Messages(), a.Message), "sent before it was saved")
		}
		note("%s", describe(a.Message))
	case Send:
		note("to %d: %s", a.To, describe(a.Message))
	case PullChain:
		note("pull chain from %d", a.From)
	case Decide:
		note("decide %d %c", a.Block.QC.Round, a.Block.Value.Hash()[0])
	case Equivocated:
		note("member %d equivocated", a.First.Voter)
	}
}

// did checks all that the process has done since the last check.
func (h *host) did(want ...string) *host {
	h.Helper()
	require.Equal(h, want, h.transcript)
	h.transcript = nil
	return h
}

// at runs the clock, through every deadline, to a time.
func (h *host) at(s float64) *host {
	for h.now != seconds(s) {
		h.now = min(seconds(s), h.process.Deadline())
		h.process.Tick(h.now)
		h.work()
	}
	return h
}

func (h *host) skip() *host {
	h.transcript = nil
	return h
}

func (h *host) gets(message Message) *host {
	h.process.NewMessage(h.now, 7, message)
	h.work()
	return h
}

// fresh returns a value made as a round begins.
func fresh(name byte, round Round) value { return value{name, 2, defaults.Start(0, round), head.QC} }

func (h *host) proposed(round Round, name byte) *host {
	return h.gets(&Proposal{Round: round, Value: fresh(name, round)})
}

func (h *host) reproposed(round Round, name byte, pqcRound Round) *host {
	return h.gets(&Proposal{Round: round, Value: fresh(name, pqcRound), PQC: qc(Preendorse, 2, pqcRound, name)})
}

func (h *host) votes(kind Kind, round Round, name byte, voters ...int) *host {
	for _, voter := range voters {
		h.gets(&Vote{Ballot: qc(kind, 2, round, name).Ballot, Voter: voter})
	}
	return h
}

// lockedOnA returns a baker that locked in round 1, at the start of a later round.
func lockedOnA(t *testing.T, round Round) *host {
	h := baker(t, FastPace).proposed(1, 'a').votes(Preendorse, 1, 'a', 0, 1)
	return h.did("preendorsement 1 a", "endorsement 1 a").at(float64(defaults.Start(0, round)) / 1e9).skip()
}
