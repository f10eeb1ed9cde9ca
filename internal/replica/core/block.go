package core

import (
	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
)

// Block is a decided value and its eQC, with the committees that signed that eQC
// and the parent's.
type Block struct {
	Value                      *chain.Value
	QC                         *consensus.QC
	Committee, ParentCommittee *chain.Committee
}

// BlockOf returns the block for a decision of the current level.
func (c *Core) BlockOf(decision consensus.Block) Block {
	level := decision.QC.Level
	return Block{ValueOf(decision.Value), decision.QC, c.state.Committee(level), c.state.Committee(level - 1)}
}

// ValueOf returns the concrete type behind a consensus.Value.
func ValueOf(v consensus.Value) *chain.Value { return v.(*chain.Value) }
