package replica

import (
	"errors"
	"fmt"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica/peers"
	"github.com/tenderbake-go/tenderbake/internal/replica/votepool"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

// inbox holds the messages that have arrived since the last step, and hands each
// to the part that it is for.
type inbox struct {
	*parts
	waiting []input
}

type input struct {
	from    *peers.Peer
	message wire.Message
}

func (in *inbox) add(from peer.ID, frame []byte) {
	p := in.peers.ByID(from)
	if p == nil || p.Dropped() {
		return
	}
	switch message, err := wire.Decode(frame); {
	case errors.Is(err, wire.ErrUnknownKind): // from a newer release
	case err != nil:
		in.peers.Drop(p, fmt.Errorf("a malformed message: %w", err))
	default:
		in.waiting = append(in.waiting, input{p, message})
	}
}

// handleTimely handles all messages but those that are too far ahead, which stay.
func (in *inbox) handleTimely() {
	ahead := in.waiting[:0]
	for _, next := range in.waiting {
		if in.isAhead(next.message) {
			ahead = append(ahead, next)
		} else if !next.from.Dropped() {
			in.handle(next.from, next.message)
		}
	}
	clear(in.waiting[len(ahead):])
	in.waiting = ahead
}

// discardRest keeps, of the messages that are too far ahead, only the hint that we are behind.
func (in *inbox) discardRest() {
	for _, early := range in.waiting {
		level, _, _ := positionOf(early.message)
		in.statuses.NoteTooEarly(early.from, level)
	}
	clear(in.waiting)
	in.waiting = in.waiting[:0]
}

func (in *inbox) handle(from *peers.Peer, message wire.Message) {
	source := func(tree bool) peers.Source { return peers.Source{Peer: from, Tree: tree && in.core.UsesCollector()} }
	switch m := message.(type) {
	case *wire.Status:
		if wantsRound := in.statuses.Add(from, m); wantsRound {
			in.router.ResendRound(from)
		}
	case *wire.Proposal:
		in.assembler.Add(source(m.Tree), m)
	case *wire.Votes:
		in.votes.Add(from, m.List, func(vote *votepool.Vote, isNew bool) { in.router.VoteArrived(vote, source(m.Tree), isNew) })
	case *wire.Certificate:
		if ok := in.addCertificate(from, m.QC); ok {
			in.router.CertificateArrived(m.QC.Ballot, source(m.Tree))
		}
	case *wire.ValueRequest:
		in.server.AddValueRequest(from, m)
	case *wire.Value:
		in.fetcher.Add(from, m)
	case *wire.ChainRequest:
		in.server.AddChainRequest(from, m)
	case *wire.Chain:
		in.syncer.Add(from, m)
	case *wire.Evidence:
		in.evidence.AddFromPeer(from, m.Evidence)
	}
}

// addCertificate verifies a certificate and feeds it to the state machine, if that
// needs it. It fails if the certificate is forged, or its sender is over budget.
func (in *inbox) addCertificate(from *peers.Peer, qc *consensus.QC) (ok bool) {
	c := in.core
	if !c.Tenderbake.Needs(qc) {
		return true
	}
	// With its value at hand a certificate is sure to be of use, so its check is free.
	haveValue := c.Tenderbake.Value(qc.Value) != nil || in.assembler.Assembling(qc.Value)
	if !haveValue && !in.peers.Charge(from, peers.SignatureCheck) {
		return false
	}
	if err := c.Verifier.Verify(c.Verifier.AddQC(c.State().Committee(qc.Level), qc, nil)); err != nil {
		in.peers.Drop(from, fmt.Errorf("a certificate for level %d: %w", qc.Level, err))
		return false
	}
	c.Feed(from, qc)
	return true
}

// isAhead reports whether a message is for a round that the state machine has no room for yet.
func (in *inbox) isAhead(message wire.Message) bool {
	level, round, ok := positionOf(message)
	if !ok || in.core.Tenderbake.Keeps(level, round) {
		return false
	}
	_, anyRound := message.(*wire.Certificate)
	return level > in.core.Level() || level == in.core.Level() && round > in.core.Process.Round() && !anyRound
}

// positionOf returns the level and round of a proposal, a vote or a certificate.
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
