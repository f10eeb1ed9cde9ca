// Package replicatest is the set-up that the tests of a replica and its parts share.
package replicatest

import (
	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

// Script is three levels of a chain, and the messages that decide them.
type Script struct {
	*chaintest.Chain
	Levels    []chaintest.Level
	Proposals []*wire.Proposal
	// Self is a member that proposes none of them.
	Self int
}

// NewScript returns a script for four bakers with cheap signatures.
func NewScript(edits ...func(*chain.Genesis)) *Script {
	return ScriptOf(chaintest.New(4, append(edits, chaintest.Cheap)...))
}

// ScriptOf grows a chain of at least four bakers into a script.
func ScriptOf(c *chaintest.Chain) *Script {
	s := &Script{Chain: c}
	proposed := map[int]bool{}
	for range 3 {
		proposed[s.State.Roster(s.State.Level+1).Proposer(1)] = true
		level := s.Grow([]byte{byte(len(s.Levels))})
		s.Levels, s.Proposals = append(s.Levels, level), append(s.Proposals, s.Propose(level.Value))
	}
	for proposed[s.Self] {
		s.Self++
	}
	return s
}

// Propose returns the author's proposal of a value in round 1, with all its transactions.
func (s *Script) Propose(v *chain.Value) *wire.Proposal {
	m := &wire.Proposal{Round: 1, Outline: &v.Outline, Txs: v.Txs.List}
	m.Signature = s.Keys[s.Genesis.Stake.Index(v.Author())].Sign(chain.ProposalBytes(s.Genesis.ChainID, m.Signed()))
	return m
}

// Vote returns a member's vote, at any level.
func (s *Script) Vote(member int, ballot consensus.Ballot) *consensus.Vote {
	return &consensus.Vote{Ballot: ballot, Voter: member, Signature: s.Keys[member].Sign(chain.VoteBytes(s.Genesis.ChainID, ballot))}
}

// Votes returns those of all members but Self, for Levels[i].
func (s *Script) Votes(kind consensus.Kind, i int) *wire.Votes {
	ballot, m := s.Levels[i].QC.Ballot, &wire.Votes{}
	ballot.Kind = kind
	for member := range s.Keys {
		if member != s.Self {
			m.List = append(m.List, s.Vote(member, ballot))
		}
	}
	return m
}

// Blocks returns all the levels, as the reply to a request for them.
func (s *Script) Blocks() *wire.Chain {
	m := &wire.Chain{From: 1, QC: s.QC}
	for _, level := range s.Levels {
		m.Values = append(m.Values, level.Value.Encode())
	}
	return m
}

// Forged returns a copy of a vote, with a bad signature.
func Forged(vote *consensus.Vote) *consensus.Vote {
	forged := *vote
	forged.Signature = append([]byte{vote.Signature[0] + 1}, vote.Signature[1:]...)
	return &forged
}
