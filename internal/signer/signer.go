// Package signer signs a baker's votes and proposals, with a key in memory or
// through a remote signer that speaks CometBFT's privval protocol.
package signer

import (
	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

// Signer holds a baker's key. Guarding against double signing is the caller's
// job: after an error, the key may have signed all the same.
type Signer interface {
	PublicKey() sig.PublicKey
	SignVote(consensus.Ballot) ([]byte, error)
	SignProposal(*consensus.Proposal) ([]byte, error)
}

// Local returns a Signer that never fails.
func Local(chainID string, key sig.PrivateKey) Signer { return local{chainID, key} }

type local struct {
	chainID string
	key     sig.PrivateKey
}

func (l local) PublicKey() sig.PublicKey { return l.key.Public() }

func (l local) SignVote(b consensus.Ballot) ([]byte, error) {
	return l.key.Sign(chain.VoteBytes(l.chainID, b)), nil
}

func (l local) SignProposal(p *consensus.Proposal) ([]byte, error) {
	return l.key.Sign(chain.ProposalBytes(l.chainID, p)), nil
}
