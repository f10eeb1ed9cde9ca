// Package witness lets a test hear the frames that correct nodes send, and
// catches any two signed messages that contradict each other. It verifies no
// signature, so it must hear no forgery.
package witness

import (
	"errors"
	"fmt"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

// The contradictions that a witness reports.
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

// content is what the slot leaves open of a signed message.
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

// Witness remembers every signed message.
type Witness struct {
	signed  map[slot]content
	decided map[consensus.Level]consensus.Hash
}

// New returns a witness that has heard nothing.
func New() *Witness {
	return &Witness{map[slot]content{}, map[consensus.Level]consensus.Hash{}}
}

// Count returns how many distinct signed messages it has heard.
func (w *Witness) Count() int { return len(w.signed) }

// Hear takes a message, and the votes in every certificate inside it.
func (w *Witness) Hear(message wire.Message) error {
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
func (w *Witness) Decided(level consensus.Level, value consensus.Hash) error {
	if known, ok := w.decided[level]; ok && known != value {
		return fmt.Errorf("%w at level %d: %v and %v", ErrDecidedTwice, level, known, value)
	}
	w.decided[level] = value
	return nil
}

func (w *Witness) certified(qc *consensus.QC) error {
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

func (w *Witness) voted(member int, b consensus.Ballot) error {
	return w.note(slot{b.Level, b.Round, b.Kind, member}, content{value: b.Value})
}

func (w *Witness) note(at slot, said content) error {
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
