package blocksync

// This file verifies pulled blocks and has them executed: the paper's validChain.

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/packed"
	"github.com/tenderbake-go/tenderbake/internal/replica/core"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

// FirstStep is how many blocks are stored at once before their speed is known.
const FirstStep = 8

// Chain is what verified blocks are given to.
type Chain interface {
	// Idle reports whether every stored block has been executed.
	Idle() bool
	// Store saves blocks, and has them executed. An error stops the node.
	Store(blocks ...core.Block) error
	// ExecutionTime returns how long the last block took to execute.
	ExecutionTime() time.Duration
}

// HasNextBlock reports whether a reply is at hand that holds the current level.
func (s *Syncer) HasNextBlock() bool { return s.nextBatch() != nil }

func (s *Syncer) nextBatch() *batch {
	level := s.core.Level()
	for _, b := range s.batches {
		if b.reply != nil && b.From <= level && !b.useless(level) {
			return b
		}
	}
	return nil
}

// Apply verifies and stores the next few pulled blocks, if the chain is idle. A bad
// block is its sender's fault and gets it dropped: the only errors are those of Store.
func (s *Syncer) Apply(to Chain) error {
	b := s.nextBatch()
	if b == nil || !to.Idle() {
		return nil
	}
	blocks, meanSize, fault := decodeBlocks(b.reply, s.core.Level(), s.levelsPerStep(to.ExecutionTime()))
	if fault == nil {
		blocks, fault = verifyBlocks(s.core, blocks, s.core.Process.Head().QC)
	}
	if fault != nil {
		s.peers.Drop(b.Peer, fmt.Errorf("its chain from level %d: %w", s.core.Level(), fault))
		s.core.Clock.WakeNow() // another reply may hold the level
		return nil
	}
	s.levelsPerBatch = max(1, min(wire.MaxChain, maxReplyBytes/meanSize))
	s.replyBytes = max(packed.Size(b.reply.Values), s.replyBytes-s.replyBytes/16)
	s.noteSynced(b, blocks)
	return to.Store(blocks...)
}

// levelsPerStep returns how many blocks the application executes in about one
// SyncStep. Quick blocks run back to back within a step, and those left at a
// shutdown are replayed before the node starts again.
func (s *Syncer) levelsPerStep(executionTime time.Duration) int {
	if s.core.HeadValue() == nil {
		return FirstStep
	}
	return int(max(1, min(s.core.Timeouts.SyncStep/max(1, executionTime), wire.MaxChain)))
}

func (s *Syncer) noteSynced(b *batch, blocks []core.Block) {
	last := blocks[len(blocks)-1].Value
	delete(s.failures, b.Peer)
	s.synced += len(blocks)
	if s.core.Tenderbake.Value(last.Hash()) != nil {
		s.synced = 0 // we were at that level while it was being decided
	}
	if behind := b.Peer.Level - last.Level() - 1; behind > farBehind && s.synced > NearTip && !s.catchingUp && !b.Peer.Gone() {
		s.catchingUp = true
		s.core.Logger.Info("catching up", "level", last.Level(), "behind", behind)
	}
}

// decodeBlocks returns up to limit of a reply's blocks from a level on. Each
// value's eQC is in the next value, and the last one's is in the reply.
func decodeBlocks(m *wire.Chain, from consensus.Level, limit int) (blocks []core.Block, meanSize int, err error) {
	size := 0
	for i, encoded := range m.Values[from-m.From:] {
		value, err := chain.DecodeValue(encoded)
		if err != nil {
			return nil, 0, err
		}
		if i > 0 {
			blocks[i-1].QC = value.ParentQC
		}
		if i == limit {
			break
		}
		blocks, size = append(blocks, core.Block{Value: value, QC: m.QC}), size+len(encoded)
	}
	return blocks, size / len(blocks), nil
}

// verifyBlocks verifies, in one batch, the blocks whose committees are known without
// executing any of them: at least the first. It returns those, with their committees.
func verifyBlocks(c *core.Core, blocks []core.Block, head *consensus.QC) ([]core.Block, error) {
	state := c.State()
	previous, parent := state.Committee(state.Level), head
	for i, b := range blocks {
		level := c.Level() + consensus.Level(i)
		// The value before, which this batch certifies, names the committee. If our
		// state names another, executing that value will report it.
		committee := cmp.Or(state.Committee(level), previous)
		if hash := committee.Hash(); i > 0 && !bytes.Equal(blocks[i-1].Value.Header.NextValidatorsHash, hash[:]) {
			return blocks[:i], c.Verifier.Verify(nil)
		}
		blocks[i].Committee, blocks[i].ParentCommittee = committee, previous
		if err := addBlock(c.Verifier, blocks[i], level, parent); err != nil {
			return nil, c.Verifier.Verify(err)
		}
		previous, parent = committee, b.QC
	}
	return blocks, c.Verifier.Verify(nil)
}

func addBlock(verifier *chain.Verifier, b core.Block, level consensus.Level, parent *consensus.QC) error {
	switch {
	case b.Value.Level() != level || b.QC == nil:
		return fmt.Errorf("level %d is missing", level)
	case b.QC.Kind != consensus.Endorse || b.QC.Level != level || b.QC.Value != b.Value.Hash():
		return fmt.Errorf("the certificate of level %d is for something else", level)
	case parent != nil && (b.Value.ParentQC == nil || b.Value.ParentQC.Value != parent.Value):
		return fmt.Errorf("level %d does not extend the one before", level)
	}
	return errors.Join(verifier.AddParent(b.ParentCommittee, &b.Value.Outline, parent), verifier.AddQC(b.Committee, b.QC, nil))
}
