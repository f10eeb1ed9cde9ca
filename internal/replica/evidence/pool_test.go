package evidence_test

import (
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/replica/evidence"
	"github.com/tenderbake-go/tenderbake/internal/replica/replicatest"
)

type rig struct {
	*replicatest.Node
	pool *evidence.Pool
}

func newRig(t *testing.T) *rig {
	n := replicatest.NewNode(t, replicatest.NewScript())
	return &rig{n, evidence.New(n.Core, n.Peers, n.Outbox, n.Store)}
}

func (r *rig) doubleVote(member int, level consensus.Level) (a, b *consensus.Vote) {
	ballot := consensus.Ballot{Kind: consensus.Endorse, Level: level, Round: 1, Value: consensus.Hash{1}}
	a = r.Vote(member, ballot)
	ballot.Value[0]++
	return a, r.Vote(member, ballot)
}

func TestWitnessedEvidenceIsSpreadOnceItsLevelHasATime(t *testing.T) {
	r := newRig(t)
	a, b := r.doubleVote(0, 1)
	r.pool.AddWitnessed(a, b, r.Genesis.Stake)
	require.Empty(t, r.pool.ToPropose())
	require.Empty(t, r.Flush())

	r.Commit(r.Levels[0])
	r.pool.Update()
	r.pool.Update()
	require.Equal(t, replicatest.IDs(r.A, r.B, r.C), replicatest.Receivers(r.Flush()))
	require.Len(t, r.pool.ToPropose(), 1)
	require.NoError(t, r.Core.State().CheckEvidence(r.pool.ToPropose(), r.Store))
}

func TestThePoolHoldsOneItemForEachMember(t *testing.T) {
	r := newRig(t)
	for _, level := range []consensus.Level{1, 2} {
		for member := range 2 {
			a, b := r.doubleVote(member, level)
			r.pool.AddWitnessed(a, b, r.Genesis.Stake)
		}
	}
	require.Equal(t, 2, r.pool.Size())
}

func TestAPeersEvidenceIsRelayedIfTrueAndCheckedWithinItsBudget(t *testing.T) {
	r := newRig(t)
	r.Commit(r.Levels...)
	a, b := r.doubleVote(0, r.State.Level)
	for range 100 {
		r.pool.AddFromPeer(r.A, chain.NewEvidence(a, replicatest.Forged(b), r.Genesis.Stake, r.State.Time))
	}
	r.pool.AddFromPeer(r.A, r.Evidence(0))
	require.Zero(t, r.pool.Size())
	require.Empty(t, r.Dropped())

	r.pool.AddFromPeer(r.B, r.Evidence(0))
	r.pool.AddFromPeer(r.C, r.Evidence(0))
	require.Equal(t, replicatest.IDs(r.A, r.C), replicatest.Receivers(r.Flush()))
}

func TestAClientMustBringARealConflictOfADecidedLevel(t *testing.T) {
	r := newRig(t)
	a, b := r.doubleVote(0, 1)
	_, err := r.pool.AddFromClient(a, b)
	require.ErrorContains(t, err, "does not have level 1")

	r.Commit(r.Levels[0])
	for _, second := range []*consensus.Vote{a, replicatest.Forged(b)} {
		_, err = r.pool.AddFromClient(a, second)
		require.Error(t, err)
	}
	require.Zero(t, r.pool.Size())
	e, err := r.pool.AddFromClient(a, b)
	require.NoError(t, err)
	require.Equal(t, []*chain.Evidence{e}, r.pool.ToPropose())
}

func TestEvidenceLeavesThePoolOnceABlockHoldsIt(t *testing.T) {
	r := newRig(t)
	r.Commit(r.Levels...)
	recorded, pending := r.Evidence(0), r.Evidence(1)
	r.pool.AddFromPeer(r.A, recorded)
	r.pool.AddFromPeer(r.A, pending)
	draft := r.Draft()
	draft.Evidence = []*chain.Evidence{recorded}
	value, err := r.State.NewValue(draft)
	require.NoError(t, err)
	r.Commit(r.Apply(value, &abci.ResponseFinalizeBlock{}))
	r.pool.Update()
	r.pool.AddFromPeer(r.B, recorded)
	require.Equal(t, []*chain.Evidence{pending}, r.pool.ToPropose())
}
