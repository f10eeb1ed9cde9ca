package replica

// This file verifies and executes pulled chains: the paper's validChain.

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/wire"
)

const (
	// applyBudget is about how long one step spends on a pulled chain, so that a
	// slow application keeps neither peers nor a shutdown waiting.
	applyBudget = 200 * time.Millisecond
	firstStride = 8
)

// readyBatch returns an answer that holds the current level, or nil.
func (r *Replica) readyBatch() *batch {
	for _, b := range r.catchUp.batches {
		if b.reply != nil && b.From <= r.level() && !r.spent(b) {
			return b
		}
	}
	return nil
}

// applyChain applies some of a batch that begins at or before the current level.
func (r *Replica) applyChain() {
	c, b := &r.catchUp, r.readyBatch()
	if b == nil || r.err != nil {
		return
	}
	r.stepAgain()
	began, head := r.uptime, r.process.Head().QC
	c.stride = cmp.Or(c.stride, firstStride)
	blocks, size, err := decodeBlocks(b.reply, r.level(), c.stride)
	count := len(blocks)
	for err == nil && len(blocks) > 0 && r.err == nil {
		var run []block
		if run, err = r.verifyRun(blocks, head); err == nil {
			r.commit(run...)
			head, blocks = run[len(run)-1].qc, blocks[len(run):]
		}
	}
	if err != nil {
		r.drop(b.peer, fmt.Errorf("its chain from level %d: %w", r.level(), err))
	} else {
		b.peer.strikes = 0
		if c.streak += count; r.tenderbake.Value(head.Value) != nil {
			c.streak = 0 // we were at that level while it was being decided
		}
		c.span = max(1, min(wire.MaxChain, maxChainBytes/size))
		if behind := b.peer.level - r.level(); behind > farBehind && c.streak > nearTip && !c.active && !b.peer.gone {
			c.active = true
			r.Logger.Info("catching up", "level", r.state.Level, "behind", behind)
		}
	}
	if r.err == nil && r.level() != r.process.Level() {
		r.advance(head)
		fits := applyBudget * time.Duration(count) / max(1, r.uptime-began)
		c.stride = int(max(1, min(fits, wire.MaxChain)))
	}
}

// decodeBlocks returns up to limit of a chain's blocks from a level on, and their mean size.
func decodeBlocks(m *wire.Chain, from consensus.Level, limit int) (blocks []block, size int, err error) {
	for i, encoded := range m.Values[from-m.From:] {
		value, err := chain.DecodeValue(encoded)
		if err != nil {
			return nil, 0, err
		}
		if i > 0 {
			blocks[i-1].qc = value.ParentQC
		}
		if i == limit {
			break
		}
		blocks, size = append(blocks, block{value: value, qc: m.QC}), size+len(encoded)
	}
	return blocks, size / len(blocks), nil
}

// verifyRun verifies, in one batch, the blocks whose committees are known without
// executing any of them: at least the first. It fills those committees in.
func (r *Replica) verifyRun(blocks []block, head *consensus.QC) ([]block, error) {
	previous, parent := r.state.Committee(r.state.Level), head
	for i, b := range blocks {
		level := r.level() + consensus.Level(i)
		// The value before, which this batch certifies, names the committee. If our
		// state names another, executing that value will say so.
		committee := cmp.Or(r.state.Committee(level), previous)
		if hash := committee.Hash(); i > 0 && !bytes.Equal(blocks[i-1].value.Header.NextValidatorsHash, hash[:]) {
			return blocks[:i], r.verifier.Verify(nil)
		}
		blocks[i].committee, blocks[i].previous = committee, previous
		if err := r.addBlock(blocks[i], level, parent); err != nil {
			return nil, r.verifier.Verify(err)
		}
		previous, parent = committee, b.qc
	}
	return blocks, r.verifier.Verify(nil)
}

func (r *Replica) addBlock(b block, level consensus.Level, parent *consensus.QC) error {
	switch {
	case b.value.Level() != level || b.qc == nil:
		return fmt.Errorf("level %d is missing", level)
	case b.qc.Kind != consensus.Endorse || b.qc.Level != level || b.qc.Value != b.value.Hash():
		return fmt.Errorf("the certificate of level %d is for something else", level)
	case parent != nil && (b.value.ParentQC == nil || b.value.ParentQC.Value != parent.Value):
		return fmt.Errorf("level %d does not extend the one before", level)
	}
	return errors.Join(r.verifier.AddParent(b.previous, &b.value.Outline, parent), r.verifier.AddQC(b.committee, b.qc, nil))
}
