package main

// This file simulates a whole committee, with real keys, for one replica.

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
	"github.com/tenderbake-go/tenderbake/internal/net/overlay"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

// measuredLevel follows enough others for a replica to have built its table of BLS keys.
const measuredLevel consensus.Level = 5

var voteKinds = [...]consensus.Kind{consensus.Preendorse, consensus.Endorse}

// role is what a baker does at the measured level.
type role int

const (
	ordinary role = iota // passes nothing on
	relay                // heads the largest branch of the collector's tree
	proposer             // and collector, if there is one
)

var roles = []role{ordinary, relay, proposer}

// script holds every member's key, and keeps what it has signed with them.
type script struct {
	mode
	genesis      *chain.Genesis
	committee    *chain.Committee
	keys         []sig.PrivateKey // by member
	ring         overlay.Ring
	signed       map[consensus.Ballot][]*consensus.Vote
	certificates map[consensus.Ballot]*consensus.QC
}

// delivery is a message from a member.
type delivery struct {
	from    int
	message wire.Message
}

func newScript(m mode, bakers int) (*script, error) {
	scheme, err := sig.ByName(m.keys)
	if err != nil {
		return nil, err
	}
	s := &script{
		mode: m, keys: make([]sig.PrivateKey, bakers),
		signed: map[consensus.Ballot][]*consensus.Vote{}, certificates: map[consensus.Ballot]*consensus.QC{},
	}
	var keys []sig.PrivateKey
	var members []chain.Member
	for i := range bakers {
		key := scheme.KeyFromSeed(sha256.Sum256(fmt.Append(nil, "key ", i)))
		keys, members = append(keys, key), append(members, chain.NewMember(key.Public(), 10))
	}
	if s.committee, err = chain.NewCommittee(scheme, members); err != nil {
		return nil, err
	}
	for _, key := range keys {
		s.keys[s.committee.Index(sig.AddressOf(key.Public().Bytes()))] = key
	}
	s.ring = overlay.NewRing(s.committee)
	s.genesis = &chain.Genesis{
		ChainID: "sim", Time: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC), FirstLevel: 1,
		Params: chain.DefaultParams(m.keys), Protocol: m.config(bakers).Protocol, Scheme: scheme, Stake: s.committee,
	}
	return s, s.genesis.Complete()
}

func (s *script) address(member int) sig.Address { return s.committee.Members()[member].Address }

func (s *script) proposer(level consensus.Level) int {
	var nobody chain.Bench
	return chain.NewRoster(s.committee, s.genesis.ChainID, level, nobody).Proposer(1)
}

// peers returns the members that one is linked to.
func (s *script) peers(self int) (peers []int) {
	neighbours := s.ring.Neighbours(s.address(self))
	for member := range s.keys {
		if member != self && (!s.collects() || slices.Contains(neighbours, s.address(member))) {
			peers = append(peers, member)
		}
	}
	return peers
}

// usesTree reports whether a collector lacks links to a quorum.
func (s *script) usesTree() bool { return 3*(len(s.peers(0))+1) <= 2*len(s.keys) }

func (s *script) branch(collector int, member sig.Address) overlay.Branch {
	b, _ := s.ring.Branch(s.address(collector), member) // every member is in the ring
	return b
}

// cast returns a member that has a role at the measured level, or -1.
func (s *script) cast(r role) int {
	collector := s.proposer(measuredLevel)
	children := s.branch(collector, s.address(collector)).Children()
	switch {
	case r == proposer:
		return collector
	case r == ordinary:
		return s.committee.Index(children[len(children)-1])
	case s.usesTree():
		return s.committee.Index(children[0])
	}
	return -1
}

// upstream returns who brings a member the proposer's messages.
func (s *script) upstream(collector, self int) int {
	if s.usesTree() {
		for _, member := range s.peers(self) {
			if slices.Contains(s.branch(collector, s.address(member)).Children(), s.address(self)) {
				return member
			}
		}
	}
	return collector
}

func (s *script) proposal(last replicaHead, author int, at consensus.Time) (*wire.Proposal, error) {
	v, err := last.state.NewValue(chain.Draft{Time: at, Author: s.address(author), ParentQC: last.qc, Txs: chain.HashTxs(nil)})
	if err != nil {
		return nil, err
	}
	p := &wire.Proposal{Round: 1, Outline: &v.Outline, Tree: s.usesTree()}
	p.Signature = s.keys[author].Sign(chain.ProposalBytes(s.genesis.ChainID, p.Signed()))
	return p, nil
}

func (s *script) votes(b consensus.Ballot) []*consensus.Vote {
	if s.signed[b] == nil {
		message := chain.VoteBytes(s.genesis.ChainID, b)
		for member, key := range s.keys {
			s.signed[b] = append(s.signed[b], &consensus.Vote{Ballot: b, Voter: member, Signature: key.Sign(message)})
		}
	}
	return s.signed[b]
}

// certificate holds every member's vote.
func (s *script) certificate(b consensus.Ballot) *consensus.QC {
	if s.certificates[b] == nil {
		s.certificates[b] = s.committee.Certify(s.votes(b))
	}
	return s.certificates[b]
}

// votesFor returns the votes for a ballot that reach a member.
func (s *script) votesFor(self, collector int, b consensus.Ballot) (all []delivery) {
	votes := s.votes(b)
	if s.usesTree() {
		for _, child := range s.branch(collector, s.address(self)).Children() {
			branch, bundle := s.branch(collector, child), &wire.Votes{Tree: true}
			for i := range branch.Size {
				bundle.List = append(bundle.List, votes[s.committee.Index(branch.At(i))])
			}
			all = append(all, delivery{s.committee.Index(child), bundle})
		}
	} else if !s.collects() || self == collector {
		for _, member := range s.peers(self) {
			all = append(all, delivery{member, &wire.Votes{List: votes[member : member+1], Tree: s.collects()}})
		}
	}
	return all
}
