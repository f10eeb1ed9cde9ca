package replica

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/replica/replicatest"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

func holdingAnswers(r *rig) { r.holdAnswers = true }

// sentOf returns the messages of one kind that the honest peer has got.
func sentOf[M wire.Message](r *rig) (messages []M) {
	for _, message := range r.sent {
		if m, ok := message.(M); ok {
			messages = append(messages, m)
		}
	}
	return messages
}

func TestANodeRelaysAndDecidesWhileItsApplicationProcessesAProposal(t *testing.T) {
	s := replicatest.NewScript()
	r := newRig(t, s, holdingAnswers)
	require.NoError(t, r.gets(liar, s.Proposals[0]))
	require.Zero(t, r.votesSent, "the application has not accepted the proposal")

	require.NoError(t, r.gets(liar, s.Votes(consensus.Endorse, 0)))
	require.Len(t, sentOf[*wire.Proposal](r), 1)
	require.NotEmpty(t, sentOf[*wire.Votes](r))
	require.EqualValues(t, 1, r.store.Decided())
	require.Zero(t, r.store.Executed(), "FinalizeBlock must wait for ProcessProposal")

	for range 3 {
		require.True(t, r.Summary().Executing)
		r.answer()
	}
	require.EqualValues(t, 2, r.Position().Level)
}

func TestANodeAnswersPullsAndServesTheBlockThatItIsExecuting(t *testing.T) {
	s := replicatest.NewScript()
	r := newRig(t, s, holdingAnswers)
	r.linkPeers()
	require.NoError(t, r.gets(liar, s.Proposals[0], &wire.Certificate{QC: s.Levels[0].QC}))
	require.Empty(t, sentOf[*wire.Certificate](r))

	require.NoError(t, r.gets(honest, claimOf(1), &wire.ChainRequest{From: 1, Count: 5}))
	require.True(t, r.Summary().Executing)
	require.Equal(t, []*wire.Certificate{{QC: s.Levels[0].QC}}, sentOf[*wire.Certificate](r))
	require.Equal(t, [][]byte{s.Levels[0].Value.Encode()}, sentOf[*wire.Chain](r)[0].Values)
}

// The state machine is still at the first of the pulled levels, and would vote there.
func TestNothingIsSignedAtALevelThatIsStoredAndNotYetExecuted(t *testing.T) {
	s := replicatest.NewScript()
	r := newRig(t, s, holdingAnswers)
	r.config.SignWithoutRecord = true // the script's certificates hold our key's votes
	r.start()
	require.NoError(t, r.gets(honest, claimOf(4)))
	require.NoError(t, r.gets(honest, s.Blocks()))
	require.EqualValues(t, 3, r.store.Decided())

	require.NoError(t, r.gets(honest, s.Proposals[0], s.Votes(consensus.Preendorse, 0), s.Votes(consensus.Endorse, 0)))
	for r.held != nil {
		r.answer()
	}
	require.EqualValues(t, 4, r.Position().Level)
	require.Zero(t, r.votesSent)
}
