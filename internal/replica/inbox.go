package replica

import (
	"fmt"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/peer"
	"github.com/tenderbake-go/tenderbake/internal/wire"
)

type input struct {
	from    *link
	message wire.Message
}

// Receive takes a frame of any lane but peer.Txs, for the next Step. The host
// bounds how many come between two steps.
func (r *Replica) Receive(from peer.ID, frame []byte) {
	l := r.byID[from]
	if l == nil || l.dropped {
		return
	}
	message, err := wire.Decode(frame)
	if err != nil {
		r.drop(l, fmt.Errorf("a malformed message: %w", err))
		return
	}
	r.inbox = append(r.inbox, input{l, message})
}

// handleInbox handles every message that has arrived. One that is too far ahead
// gets another chance if the rest decide a level, and is dropped otherwise.
func (r *Replica) handleInbox() {
	all, waiting := r.inbox, r.inbox
	for level := consensus.Level(0); level != r.level() && r.err == nil; {
		level = r.level()
		ahead := waiting[:0]
		for _, in := range waiting {
			if r.isAhead(in.message) {
				ahead = append(ahead, in)
			} else if !in.from.dropped {
				r.handle(in.from, in.message)
			}
		}
		waiting = ahead
		r.settle()
	}
	for _, in := range waiting {
		level, _, _ := positionOf(in.message)
		r.pull(in.from, level)
	}
	clear(all)
	r.inbox = all[:0]
}

func (r *Replica) handle(from *link, message wire.Message) {
	switch m := message.(type) {
	case *wire.Status:
		r.onStatus(from, m)
	case *wire.Proposal:
		r.onProposal(from, m)
	case *wire.Votes:
		r.onVotes(from, m)
	case *wire.Certificate:
		r.onCertificate(from, m)
	case *wire.ValueRequest:
		r.onValueRequest(from, m)
	case *wire.Value:
		r.onValue(from, m)
	case *wire.ChainRequest:
		r.queueRequest(from, m)
	case *wire.Chain:
		r.onChain(from, m)
	case *wire.Evidence:
		r.onEvidence(from, m.Evidence)
	}
}

// positionOf returns the level and round of a message that belongs in a slot.
func positionOf(message wire.Message) (consensus.Level, consensus.Round, bool) {
	switch m := message.(type) {
	case *wire.Proposal:
		return m.Outline.Level(), m.Round, true
	case *wire.Votes:
		return m.List[0].Level, m.List[0].Round, true
	case *wire.Certificate:
		return m.QC.Level, m.QC.Round, true
	}
	return 0, 0, false
}

func (r *Replica) isAhead(message wire.Message) bool {
	level, round, ok := positionOf(message)
	if !ok || r.tenderbake.Keeps(level, round) {
		return false
	}
	_, anyRound := message.(*wire.Certificate)
	return level > r.level() || level == r.level() && round > r.process.Round() && !anyRound
}

// onCertificate verifies a certificate, if it could be of any use.
func (r *Replica) onCertificate(from *link, m *wire.Certificate) {
	qc := m.QC
	if r.tenderbake.Needs(qc) {
		// The first certificate for a value that we hold is never in vain.
		if r.tenderbake.Value(qc.Value) == nil && !r.isPending(qc.Value) && !r.afford(from, checkCost) {
			return
		}
		if err := r.verifier.Verify(r.verifier.AddQC(r.state.Committee(qc.Level), qc, nil)); err != nil {
			r.drop(from, fmt.Errorf("a certificate for level %d: %w", qc.Level, err))
			return
		}
		r.feed(from, qc)
	}
	r.oweCertificate(from, m)
}
