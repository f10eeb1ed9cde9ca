package formats

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cometbft/cometbft/crypto/ed25519"
	cmtlog "github.com/cometbft/cometbft/libs/log"
	"github.com/cometbft/cometbft/privval"
	privvalpb "github.com/cometbft/cometbft/proto/tendermint/privval"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
)

// withholder is a remote signer that signs all but endorsements. A chain that
// needs its key then locks a value and never decides it.
type withholder struct {
	home *home.Home
	// refusedRound is the last round in which it was asked to endorse.
	refusedRound atomic.Int32
}

// startWithholder starts a stopped node with such a signer.
func startWithholder(t *testing.T, node *cluster.Node) *withholder {
	w := &withholder{home: homeOf(t, node)}
	node.Launch("--signer-listen", node.SpareAddress())
	node.WaitLog("waiting for the remote signer")
	dial := privval.DialTCPFn(strings.TrimPrefix(node.SpareAddress(), "tcp://"), cluster.Patience, ed25519.GenPrivKey())
	endpoint := privval.NewSignerDialerEndpoint(cmtlog.NewNopLogger(), dial, privval.SignerDialerEndpointTimeoutReadWrite(cluster.Patience))
	server := privval.NewSignerServer(endpoint, w.home.Genesis.ChainID, nil)
	server.SetRequestHandler(w.answer)
	require.NoError(t, server.Start())
	t.Cleanup(func() { _ = server.Stop() })
	node.WaitUp()
	return w
}

func (w *withholder) answer(_ cmttypes.PrivValidator, request privvalpb.Message, chainID string) (reply privvalpb.Message, err error) {
	key := w.home.BakerKey
	switch r := request.Sum.(type) {
	case *privvalpb.Message_PingRequest:
		reply.Sum = &privvalpb.Message_PingResponse{PingResponse: &privvalpb.PingResponse{}}
	case *privvalpb.Message_PubKeyRequest:
		public := chain.CometKey(w.home.Genesis.Scheme.Name(), key.Public().Bytes())
		reply.Sum = &privvalpb.Message_PubKeyResponse{PubKeyResponse: &privvalpb.PubKeyResponse{PubKey: public}}
	case *privvalpb.Message_SignProposalRequest:
		proposal := *r.SignProposalRequest.Proposal
		proposal.Signature = key.Sign(cmttypes.ProposalSignBytes(chainID, &proposal))
		reply.Sum = &privvalpb.Message_SignedProposalResponse{SignedProposalResponse: &privvalpb.SignedProposalResponse{Proposal: proposal}}
	case *privvalpb.Message_SignVoteRequest:
		vote := r.SignVoteRequest.Vote
		response := &privvalpb.SignedVoteResponse{Vote: *vote}
		if vote.Type == cmtproto.PrecommitType {
			w.refusedRound.Store(vote.Round + 1)
			response.Error = &privvalpb.RemoteSignerError{Description: "withheld"}
		} else {
			response.Vote.Signature = key.Sign(chain.VoteBytes(chainID, consensus.Ballot{
				Kind: consensus.Preendorse, Level: consensus.Level(vote.Height), Round: consensus.Round(vote.Round + 1),
				Value: consensus.Hash(vote.BlockID.Hash),
			}))
		}
		reply.Sum = &privvalpb.Message_SignedVoteResponse{SignedVoteResponse: response}
	default:
		err = fmt.Errorf("unexpected request %T", r)
	}
	return reply, err
}
