// Package verify checks a decided chain, as a store or a remote node holds it.
//
// Trust begins at one level, and moves forward: each value names the next
// committee, and is certified by the committee that the value before named.
// That holds for any committee delay and any number of seats. Nothing is
// executed, and only the level before is remembered.
package verify

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
)

// Anchor says where the trust in the first level comes from.
type Anchor string

// The kinds of anchor.
const (
	AnchorGenesis Anchor = "genesis"
	AnchorHash    Anchor = "trusted hash"
	// AnchorStore trusts the store itself. It is used if the store is pruned, or its
	// first committee came from the application.
	AnchorStore Anchor = "store"
)

// Options are what the caller knows, and wants to be told.
type Options struct {
	// TrustedHash, unless zero, is that of the value at TrustedLevel, where the
	// check then begins. Level 0 stands for the first that is kept.
	TrustedHash  consensus.Hash
	TrustedLevel consensus.Level
	// Progress, if not nil, is called after each level.
	Progress func(Report)
}

func (o Options) trusts() bool { return o.TrustedHash != consensus.Hash{} }

// Report describes the levels that have passed.
type Report struct {
	ChainID string
	Anchor  Anchor
	// First to Last have passed, out of First to Head.
	First, Last, Head consensus.Level
	// Hash and Time are those of level Last.
	Hash             consensus.Hash
	Time             time.Time
	Txs              int64
	CommitteeChanges int64
}

// BadLevelError names the first level that is wrong. Any other error says only
// that the check could not go on.
type BadLevelError struct {
	Level consensus.Level
	Cause error
}

func (e *BadLevelError) Error() string { return fmt.Sprintf("level %d is bad: %v", e.Level, e.Cause) }

func (e *BadLevelError) Unwrap() error { return e.Cause }

func bad(level consensus.Level, cause error) error {
	if cause == nil {
		return nil
	}
	return &BadLevelError{level, cause}
}

// A block is a value whose parts match its header, and an unchecked eQC.
type block struct {
	value *chain.Value
	qc    *consensus.QC
}

// A source holds a chain. Levels are asked for in order.
type source interface {
	block(context.Context, consensus.Level) (block, error)
	committee(context.Context, consensus.Level) (*chain.Committee, error)
	// audit checks what else the source holds about a value that has passed.
	audit(*chain.Value) error
}

// A walk verifies a chain level by level.
type walk struct {
	source   source
	genesis  *chain.Genesis
	options  Options
	verifier *chain.Verifier
	report   Report

	parent    block
	committee *chain.Committee // the parent's
}

// run checks a source that keeps the levels from base to head.
func run(ctx context.Context, s source, g *chain.Genesis, base, head consensus.Level, anchor Anchor, options Options) (Report, error) {
	first := base
	if options.trusts() {
		anchor = AnchorHash
		if options.TrustedLevel != 0 {
			first = options.TrustedLevel
		}
	}
	w := walk{source: s, genesis: g, options: options, verifier: chain.NewVerifier(g)}
	w.report = Report{ChainID: g.ChainID, Anchor: anchor, First: first, Last: first - 1, Head: head}
	switch {
	case head < base:
		return w.report, errors.New("there is no block to check yet")
	case first < base || first > head:
		return w.report, fmt.Errorf("the trusted level %d is not kept: give one from %d to %d", first, base, head)
	}
	for w.report.Last < head {
		if err := ctx.Err(); err != nil {
			return w.report, err
		}
		if err := w.step(ctx, w.report.Last+1); err != nil {
			return w.report, err
		}
		if options.Progress != nil {
			options.Progress(w.report)
		}
	}
	return w.report, nil
}

func (w *walk) step(ctx context.Context, level consensus.Level) error {
	b, err := w.source.block(ctx, level)
	if err != nil {
		return err
	}
	if err := w.checkPlace(level, b.value); err != nil {
		return bad(level, err)
	}
	committee := w.committee
	if !isHashOf(b.value.Header.ValidatorsHash, committee) {
		if committee, err = w.source.committee(ctx, level); err != nil {
			return err
		}
	}
	if err := w.checkCertificates(b, committee); err != nil {
		return bad(level, err)
	}
	if err := w.source.audit(b.value); err != nil {
		return err
	}
	r := &w.report
	if w.committee != nil && committee != w.committee {
		r.CommitteeChanges++
	}
	r.Last, r.Hash, r.Time, r.Txs = level, b.value.Hash(), b.value.Time().UTC(), r.Txs+int64(len(b.value.Txs.List))
	w.parent, w.committee = b, committee
	return nil
}

func isHashOf(hash []byte, c *chain.Committee) bool {
	if c == nil {
		return false
	}
	own := c.Hash()
	return bytes.Equal(hash, own[:])
}

// checkPlace checks a value's header, and so its committee, against what is already
// trusted.
func (w *walk) checkPlace(level consensus.Level, v *chain.Value) error {
	parent := w.parent.value
	switch {
	case v.Level() != level:
		return fmt.Errorf("its value is of level %d", v.Level())
	case v.Header.ChainID != w.genesis.ChainID:
		return fmt.Errorf("its value is of chain %q, and not of %q", v.Header.ChainID, w.genesis.ChainID)
	case parent == nil:
		return w.checkAnchor(v)
	case v.ParentQC == nil || v.ParentQC.Value != parent.Hash():
		return errors.New("its value does not extend the one before")
	case v.Time() <= parent.Time():
		return errors.New("its value is not later than the one before")
	case !bytes.Equal(v.Header.ValidatorsHash, parent.Header.NextValidatorsHash):
		return errors.New("its committee is not the one that the level before named")
	}
	return nil
}

func (w *walk) checkAnchor(v *chain.Value) error {
	g := w.genesis
	if w.report.Anchor == AnchorHash && v.Hash() != w.options.TrustedHash {
		return fmt.Errorf("its hash is %v, and not the trusted %v", v.Hash(), w.options.TrustedHash)
	}
	if w.report.Anchor != AnchorGenesis {
		return nil
	}
	committee, err := g.Stake.DrawSeats(g.Protocol.Seats, g.Hash(), g.FirstLevel)
	if err == nil && !isHashOf(v.Header.ValidatorsHash, committee) {
		return errors.New("its committee is not that of the genesis file: if the application replaced that one at InitChain, " +
			"begin from --trusted-hash")
	}
	return err
}

func (w *walk) checkCertificates(b block, committee *chain.Committee) error {
	v := b.value
	switch {
	case !isHashOf(v.Header.ValidatorsHash, committee):
		return errors.New("the committee given for it is not the one that its header names")
	case b.qc == nil || b.qc.Kind != consensus.Endorse || b.qc.Level != v.Level() || b.qc.Value != v.Hash():
		return errors.New("its eQC is for another value")
	case committee.Index(v.Author()) < 0:
		return fmt.Errorf("its author %v is not in its committee", v.Author())
	}
	if err := w.verifier.Verify(w.verifier.AddQC(committee, b.qc, nil)); err != nil {
		return fmt.Errorf("its eQC: %w", err)
	}
	if w.parent.value == nil && v.Level() != w.genesis.FirstLevel {
		return nil // the parent lies before the anchor
	}
	if err := w.verifier.AddParent(w.committee, &v.Outline, w.parent.qc); err != nil {
		return err
	}
	if err := w.verifier.Verify(nil); err != nil {
		return fmt.Errorf("the parent's eQC: %w", err)
	}
	return nil
}
