// Package witness detects double signing in tests. It is given the frames that
// correct nodes send, and reports any two signed messages that contradict each
// other. It verifies no signature, so it must not be given forged ones.
package witness

import (
	"errors"
	"fmt"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

// The contradictions that a Checker reports.
var (
	ErrSignedTwice  = errors.New("signed twice")
	ErrDecidedTwice = errors.New("two values were decided")
)

// slot is where a key may sign one message. A round has one proposer, so a
// proposal's member is always 0.
type slot struct {
	level  consensus.Level
	round  consensus.Round
	kind   consensus.Kind
	member int
}

// content is the part of a signed message that its slot does not determine.
type content struct {
	value    consensus.Hash
	pqcRound consensus.Round
}

func (c content) String() string {
	if c.pqcRound > 0 {
		return fmt.Sprintf("%.12s (certified in round %d)", c.value, c.pqcRound)
	}
	return fmt.Sprintf("%.12s", c.value)
}

// Checker remembers every signed message.
type Checker struct {
	signed  map[slot]content
	decided map[consensus.Level]consensus.Hash
}

// New returns a Checker that has seen no messages.
func New() *Checker {
	return &Checker{map[slot]content{}, map[consensus.Level]consensus.Hash{}}
}

// Count returns how many distinct signed messages it has seen.
func (w *Checker) Count() int { return len(w.signed) }

// Hear checks and records a message, and the votes in every certificate inside it.
func (w *Checker) Hear(message wire.Message) error {
	switch m := message.(type) {
	case *wire.Proposal:
		at := slot{m.Outline.Level(), m.Round, consensus.Propose, 0}
		return errors.Join(w.note(at, content{m.Outline.Hash(), consensus.RoundOf(m.PQC)}), w.certified(m.PQC), w.certified(m.Outline.ParentQC))
	case *wire.Votes:
		var errs []error
		for _, vote := range m.List {
			errs = append(errs, w.voted(vote.Voter, vote.Ballot))
		}
		return errors.Join(errs...)
	case *wire.Certificate:
		return w.certified(m.QC)
	case *wire.Chain:
		return w.certified(m.QC)
	case *wire.Evidence:
		return fmt.Errorf("%w: a node has evidence from level %d", ErrSignedTwice, m.Level())
	}
	return nil
}

// Decided takes the value that some node has at a level.
func (w *Checker) Decided(level consensus.Level, value consensus.Hash) error {
	if known, ok := w.decided[level]; ok && known != value {
		return fmt.Errorf("%w at level %d: %v and %v", ErrDecidedTwice, level, known, value)
	}
	w.decided[level] = value
	return nil
}

func (w *Checker) certified(qc *consensus.QC) error {
	if qc == nil {
		return nil
	}
	var errs []error
	for member := range qc.Voters.All() {
		errs = append(errs, w.voted(member, qc.Ballot))
	}
	if qc.Kind == consensus.Endorse {
		errs = append(errs, w.Decided(qc.Level, qc.Value))
	}
	return errors.Join(errs...)
}

func (w *Checker) voted(member int, b consensus.Ballot) error {
	return w.note(slot{b.Level, b.Round, b.Kind, member}, content{value: b.Value})
}

func (w *Checker) note(at slot, said content) error {
	if known, ok := w.signed[at]; ok && known != said {
		signer := fmt.Sprint("member ", at.member)
		if at.kind == consensus.Propose {
			signer = "the proposer"
		}
		return fmt.Errorf("%s %w: its %v at level %d, round %d is for %v and for %v", signer, ErrSignedTwice, at.kind, at.level, at.round, known, said)
	}
	w.signed[at] = said
	return nil
}
