package crashtest

// This file holds a machine to what it has told others.

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

var (
	errForgotSignature = errors.New("the signing record lacks what was sent")
	errForgotLock      = errors.New("the lock is lost")
	errForgotLevel     = errors.New("a reported level is lost")
	errWrongState      = errors.New("kv differs from the chain")
)

// promises outlive a crash, since others remember them.
type promises struct {
	reported consensus.Level
	// sent holds the last message of each kind that has left with its signature.
	sent [consensus.Endorse + 1]consensus.Ballot
}

// noteSent looks for the machine's own signatures in a message.
func (m *machine) noteSent(message wire.Message) {
	state := m.replica.State()
	note := func(b consensus.Ballot, signed func(self int) bool) {
		if b.Level != state.Level+1 || compareRounds(b, m.sent[b.Kind]) < 0 {
			return
		}
		if self := state.Committee(b.Level).Find(m.key.Public()); self >= 0 && signed(self) {
			m.sent[b.Kind] = b
		}
	}
	switch message := message.(type) {
	case *wire.Proposal:
		b := consensus.Ballot{Kind: consensus.Propose, Level: message.Outline.Level(), Round: message.Round, Value: message.Outline.Hash()}
		note(b, func(self int) bool { return self == state.Roster(b.Level).Proposer(b.Round) })
	case *wire.Votes:
		for _, vote := range message.List {
			note(vote.Ballot, func(self int) bool { return self == vote.Voter })
		}
	case *wire.Certificate:
		note(message.QC.Ballot, message.QC.Voters.Has)
	}
}

func compareRounds(a, b consensus.Ballot) int {
	return cmp.Or(cmp.Compare(a.Level, b.Level), cmp.Compare(a.Round, b.Round))
}

// checkRecord checks that nothing that was sent at an undecided level is forgotten.
func (m *machine) checkRecord() error {
	record, err := m.store.Signed()
	if err != nil {
		return err
	}
	if record.Unsure {
		return errors.New("the baker distrusts its signing record")
	}
	var saved [consensus.Endorse + 1]consensus.Hash
	for _, message := range record.Messages() {
		switch message := message.(type) {
		case *consensus.Proposal:
			saved[consensus.Propose] = message.Value.Hash()
		case *consensus.Vote:
			saved[message.Kind] = message.Value
		}
	}
	for _, b := range m.sent {
		if b.Level <= m.store.Decided() {
			continue
		}
		order := compareRounds(consensus.Ballot{Level: record.Level, Round: record.Round}, b)
		if order < 0 || order == 0 && saved[b.Kind] != b.Value {
			return fmt.Errorf("%w: its %v of level %d, round %d", errForgotSignature, b.Kind, b.Level, b.Round)
		}
		if b.Kind == consensus.Endorse && (m.replica.Summary().LockedRound < b.Round || record.LockedValue == nil) {
			return fmt.Errorf("%w: it endorsed at level %d, round %d", errForgotLock, b.Level, b.Round)
		}
	}
	return nil
}

// checkState checks that kv shows the chain as of a level no lower than the last reported.
func (m *machine) checkState() error {
	for level := m.head() + 1; level <= m.store.Executed(); level++ {
		if err := m.recordStored(level); err != nil {
			return err
		}
	}
	for i := range keyCount {
		answer, err := m.app.Query(context.Background(), &abci.RequestQuery{Data: []byte(keyName(i))})
		if err != nil {
			return err
		}
		level := consensus.Level(answer.Height)
		if level < m.reported || level != m.store.Decided() {
			return fmt.Errorf("%w: it reported %d, its store has %d and kv has %d", errForgotLevel, m.reported, m.store.Decided(), level)
		}
		if want := m.states[level][keyName(i)]; string(answer.Value) != want {
			return fmt.Errorf("%w: at level %d, %s is %q and not %q", errWrongState, level, keyName(i), answer.Value, want)
		}
		m.reported = level
	}
	return nil
}

// recordStored records a level that was decided before a crash, and executed during the start.
func (m *machine) recordStored(level consensus.Level) error {
	s := m.store
	value, valueErr := s.Value(level)
	qc, qcErr := s.Certificate(level)
	result, resultErr := s.Result(level)
	err := errors.Join(valueErr, qcErr, resultErr)
	if err == nil {
		m.record(replica.Executed{Value: value, QC: qc, Result: result})
	}
	return err
}
