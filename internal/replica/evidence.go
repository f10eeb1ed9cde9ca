package replica

import (
	"errors"
	"fmt"
	"slices"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/wire"
)

// maxPooledEvidence bounds the pool, which also holds one item for each member at
// most. When it is full, further evidence is ignored.
const maxPooledEvidence = 1000

// evidencePool holds evidence until a decided value does.
type evidencePool []pooledEvidence

type pooledEvidence struct {
	*chain.Evidence
	// dated is false until the level of the offence is decided, and so has a time.
	dated bool
}

func (p evidencePool) hasRoomFor(e *chain.Evidence) bool {
	return len(p) < maxPooledEvidence && !slices.ContainsFunc(p, func(held pooledEvidence) bool { return held.Offender == e.Offender })
}

// accuse pools two verified votes that conflict.
func (r *Replica) accuse(a, b *consensus.Vote, committee *chain.Committee) {
	e := chain.NewEvidence(a, b, committee, 0)
	if !r.evidence.hasRoomFor(e) {
		return
	}
	r.Logger.Warn("a baker has voted twice", "baker", e.Offender, "level", a.Level, "round", a.Round, "kind", a.Kind.String())
	r.counters.Equivocations++
	r.evidence = append(r.evidence, pooledEvidence{Evidence: e})
	r.reviewEvidence()
}

// Accuse takes two conflicting votes from a client. The next Step spreads them.
func (r *Replica) Accuse(a, b *consensus.Vote) (*chain.Evidence, error) {
	t, exact, err := r.Store.Time(a.Level)
	if err != nil || !exact || a.Level > r.state.Level {
		return nil, fmt.Errorf("this node does not have level %d", a.Level)
	}
	committee, err := r.Store.Committee(a.Level)
	if err == nil {
		err = r.verifier.VerifyConflict(committee, a, b)
	}
	if err != nil {
		return nil, err
	}
	e := chain.NewEvidence(a, b, committee, t)
	if err := r.admitEvidence(e, r.links); err != nil && !errors.Is(err, chain.ErrEvidenceRecorded) {
		return nil, err
	}
	return e, nil
}

// onEvidence ignores what it cannot confirm, as the sender may know more than we do.
func (r *Replica) onEvidence(from *link, e *chain.Evidence) {
	if r.evidence.hasRoomFor(e) && r.afford(from, checkCost) {
		if err := r.admitEvidence(e, r.uncovered(from)); err != nil {
			r.Logger.Debug("ignoring evidence", "peer", from.id, "reason", err)
		}
	}
}

func (r *Replica) admitEvidence(e *chain.Evidence, relayTo []*link) error {
	err := r.state.CheckEvidence([]*chain.Evidence{e}, r.Store)
	if err == nil && r.evidence.hasRoomFor(e) {
		r.evidence = append(r.evidence, pooledEvidence{e, true})
		r.send(&wire.Evidence{Evidence: e}, relayTo...)
	}
	return err
}

// reviewEvidence dates and spreads new evidence once its level is decided, and
// drops what the chain has recorded or outlived.
func (r *Replica) reviewEvidence() {
	kept := r.evidence[:0]
	for _, e := range r.evidence {
		if e.Level() <= r.state.Level {
			t, exact, errTime := r.Store.Time(e.Level())
			convicted, err := r.Store.Convicted(e.Level(), e.Offender)
			// Without the exact time we could propose what others must refuse.
			if errors.Join(errTime, err) != nil || !exact || convicted || r.state.Expired(e.Level(), t) {
				continue
			}
			if !e.dated {
				e.Time, e.dated = t, true
				r.send(&wire.Evidence{Evidence: e.Evidence}, r.links...)
			}
		}
		kept = append(kept, e)
	}
	clear(r.evidence[len(kept):])
	r.evidence = kept
}

func (r *Replica) offerEvidence(to ...*link) {
	for _, e := range r.evidenceToPropose() {
		r.send(&wire.Evidence{Evidence: e}, to...)
	}
}

// evidenceToPropose returns the oldest evidence that fits a value.
func (r *Replica) evidenceToPropose() (list []*chain.Evidence) {
	if len(r.evidence) == 0 {
		return nil
	}
	room := min(r.state.Params.Evidence.MaxBytes, r.state.MaxTxBytes(nil))
	for _, e := range r.evidence {
		if _, exact, err := r.Store.Time(e.Level()); !e.dated || err != nil || !exact {
			continue
		}
		if room -= chain.EvidenceBytes([]*chain.Evidence{e.Evidence}); room < 0 || len(list) == chain.MaxEvidence {
			break
		}
		list = append(list, e.Evidence)
	}
	return list
}
