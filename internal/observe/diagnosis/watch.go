package diagnosis

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
	"github.com/tenderbake-go/tenderbake/internal/replica"
)

// clockPatience is how long a clock must seem wrong before it is reported. A status
// that is read late makes it seem so until the next one comes.
const clockPatience = 4 * time.Second

// A Watch remembers the little that a diagnosis needs of the past. It is safe
// for concurrent use, and holds its lock across no call that can wait.
type Watch struct {
	genesis *chain.Genesis
	names   map[sig.Address]string // from the genesis file

	mu          sync.Mutex
	view, poll  *replica.View
	viewed      time.Time
	polled      time.Time
	clockRight  time.Time // when a view last had no clock error
	committed   time.Time
	head        time.Time
	certificate certificate // the head's
	members     map[sig.Address]*record
	calls       callTimes
	chase       chase
	rest        rest
}

type certificate struct {
	committee *chain.Committee
	voters    consensus.Bitset
}

// record is what is known of a member of the current committee.
type record struct {
	moniker         string
	certified       time.Time // when its endorsement was last found in a certificate
	linked          time.Time // when it was last found connected
	checks, present int
}

// Report is a diagnosis with what it was made from. It never changes.
type Report struct {
	Diagnosis
	Facts
	// Uptime is, for each member, the share of checks that did not find it missing.
	Uptime []float64
}

// NewWatch returns the watch of a node that starts now. Call See before Report.
func NewWatch(genesis *chain.Genesis, names map[sig.Address]string, now time.Time) *Watch {
	return &Watch{genesis: genesis, names: names, committed: now, clockRight: now}
}

// Committed records a block, with the committee and the eQC that decided it. It
// reports whether the block was late: whether it lost a round in which it was due.
func (w *Watch) Committed(now time.Time, value *chain.Value, committee *chain.Committee, qc *consensus.QC) (late bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	late = w.rest.decided(qc, w.committed)
	w.committed, w.head, w.certificate = now, value.Time().UTC(), certificate{committee, qc.Voters}
	return late
}

// AppAnswered records how long a call to the application took, if blocks wait for it.
func (w *Watch) AppAnswered(method string, took time.Duration) {
	if call := slices.Index(blockCalls[:], method); call >= 0 {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.calls.add(call, w.viewed, took)
	}
}

// See notes the replica's latest view.
func (w *Watch) See(now time.Time, view *replica.View) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.view, w.viewed = view, now
	w.rest.see(now, view)
	if view.ClockError == 0 {
		w.clockRight = now
	}
	if isPoll(view) {
		w.poll, w.polled = view, now
	} else if w.poll != nil && w.poll.Level != view.Level {
		w.poll = nil
	}
}

// isPoll reports whether every live member should have preendorsed by now. A
// proposal that this baker refused, or that nobody took, says nothing of them.
func isPoll(view *replica.View) bool {
	refused := func(m replica.MemberView) bool { return m.Self && !m.Preendorsed && !view.Unsure }
	taken := func(m replica.MemberView) bool { return m.Preendorsed }
	return view.Proposed && view.Phase == consensus.EndorsePhase &&
		slices.ContainsFunc(view.Members, taken) && !slices.ContainsFunc(view.Members, refused)
}

// Report completes the facts that only the node has, and diagnoses them.
func (w *Watch) Report(f Facts) *Report {
	w.mu.Lock()
	view := *w.view
	view.Members = slices.Clone(view.Members)
	if w.viewed.Sub(w.clockRight) < clockPatience {
		view.ClockError = 0
	}
	f.Genesis, f.View, f.Poll, f.PollAge = w.genesis, &view, w.poll, w.viewed.Sub(w.polled)
	f.Idle, f.Head, f.Names = max(0, f.Now.Sub(w.committed)), w.head, make([]string, len(view.Members))
	f.ViewAge, f.RestBeforeHead = max(0, f.Now.Sub(w.viewed)), w.rest.beforeHead
	f.Calls, f.LosingGround = w.calls.recent(f.Now), w.chase.losing && lagOf(&view) >= minLag
	report := &Report{Facts: f, Uptime: make([]float64, len(view.Members))}
	for i, member := range view.Committee.Members() {
		known := cmp.Or(w.members[member.Address], &record{})
		f.Names[i], report.Uptime[i] = cmp.Or(w.names[member.Address], known.moniker), 1
		m := &view.Members[i]
		m.Silence = max(0, min(m.Silence, w.viewed.Sub(known.certified)))
		if w.rest.benchedAt != 0 && !f.silent(*m) {
			m.Benched = false
		}
		if !m.Linked && w.committed.Sub(known.linked) < patience {
			report.Unlinked = append(report.Unlinked, i)
		}
		if known.checks > 0 {
			report.Uptime[i] = float64(known.present) / float64(known.checks)
		}
	}
	w.mu.Unlock()
	report.Diagnosis = Diagnose(&report.Facts)
	return report
}

// Check counts a report towards uptime, and learns from it. The node calls it at
// a steady rate. It forgets those who have left the committee.
func (w *Watch) Check(r *Report) {
	w.mu.Lock()
	defer w.mu.Unlock()
	members := make(map[sig.Address]*record, len(r.View.Members))
	for i, member := range r.View.Committee.Members() {
		known := cmp.Or(w.members[member.Address], &record{})
		members[member.Address] = known
		known.checks++
		if r.View.Members[i].Linked {
			known.linked = r.Now
		}
		if _, missing := slices.BinarySearch(r.Missing, i); !missing {
			known.present++
		}
	}
	for _, p := range r.View.Peers {
		if known := members[p.Baker]; known != nil {
			known.moniker = p.Moniker
		}
	}
	for i := range w.certificate.voters.All() {
		if known := members[w.certificate.committee.Members()[i].Address]; known != nil {
			known.certified = w.committed
		}
	}
	w.members = members
	w.chase.follow(&r.Facts)
}
