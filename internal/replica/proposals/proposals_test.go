package proposals_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/abci/appconn"
	"github.com/tenderbake-go/tenderbake/internal/apps/noop"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/mempool"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica/core"
	"github.com/tenderbake-go/tenderbake/internal/replica/peers"
	"github.com/tenderbake-go/tenderbake/internal/replica/proposals"
	"github.com/tenderbake-go/tenderbake/internal/replica/replicatest"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

type rig struct {
	*replicatest.Node
	t         *testing.T
	pool      *mempool.Pool
	assembler *proposals.Assembler
	fetcher   *proposals.Fetcher
	relayed   []peer.ID // the sources that the relay was given

	// value is for the first level, with transactions too large to be simply carried.
	value *chain.Value
}

func (r *rig) ProposalArrived(*core.Slot, peers.Source) {}

func (r *rig) RelayProposal(_ *core.Slot, from peers.Source) { r.relayed = append(r.relayed, from.ID) }

func newRig(t *testing.T) *rig {
	r := &rig{Node: replicatest.NewNode(t, replicatest.NewScript()), t: t}
	r.pool = r.newMempool()
	r.assembler, r.fetcher = proposals.New(r.Core, r.Peers, r.Outbox, r.pool, r)
	r.value = chaintest.New(4, chaintest.Cheap).Value(bytes.Repeat([]byte{1}, 600), bytes.Repeat([]byte{2}, 600), []byte{3})
	return r
}

// newMempool returns one that has no peers, and so needs no network.
func (r *rig) newMempool(txs ...[]byte) *mempool.Pool {
	pool := mempool.New(mempool.DefaultConfig(), appconn.InProcess(noop.New(), appconn.Concurrent(), appconn.Stateless()), nil, 0, func() {})
	r.submit(pool, txs...)
	return pool
}

func (r *rig) submit(pool *mempool.Pool, txs ...[]byte) {
	pool.Submit(r.t.Context(), txs, make([]mempool.Receipt, len(txs)))
}

// compact returns the value's proposal from a node whose mempool has the first two transactions.
func (r *rig) compact() *wire.Proposal {
	signed := &consensus.Proposal{Round: 1, Value: r.value, Signature: r.Propose(r.value).Signature}
	return proposals.Compact(signed, r.newMempool(r.value.Txs.List[:2]...))
}

func (r *rig) asksAfter(d time.Duration) []peer.ID {
	r.Pass(d)
	r.fetcher.Request()
	return replicatest.Receivers(r.Flush())
}

func (r *rig) requireDelivered() {
	r.t.Helper()
	proposal := r.Core.Tenderbake.Proposal(1, 1)
	require.NotNil(r.t, proposal)
	require.Equal(r.t, r.value.Encode(), core.ValueOf(proposal.Value).Encode())
	require.Zero(r.t, r.assembler.Incomplete())
}

func TestAProposalWaitsForItsNamedTransactionsAndIsThenRelayedForEachSender(t *testing.T) {
	r := newRig(t)
	m := r.compact()
	require.Len(t, m.IDs, 2)
	require.Equal(t, r.value.Txs.List[2:], m.Txs)
	for _, from := range []*peers.Peer{r.A, r.B, r.A} {
		r.assembler.Add(peers.Source{Peer: from}, m)
	}
	r.submit(r.pool, r.value.Txs.List[0])
	r.assembler.Retry()
	require.True(t, r.assembler.Assembling(r.value.Hash()))
	require.Empty(t, r.relayed)

	r.submit(r.pool, r.value.Txs.List[1])
	r.assembler.Retry()
	r.requireDelivered()
	require.Equal(t, replicatest.IDs(r.A, r.B), r.relayed)
}

func TestAForgedProposalCostsItsSenderAndKeepsNoTrueOneOut(t *testing.T) {
	r := newRig(t)
	forged := r.compact()
	forged.Signature[0]++
	r.assembler.Add(peers.Source{Peer: r.A}, forged)
	require.Equal(t, replicatest.IDs(r.A), r.Dropped())
	r.assembler.Add(peers.Source{Peer: r.B}, r.Propose(r.value))
	r.requireDelivered()

	r.assembler.Add(peers.Source{Peer: r.C}, r.Proposals[0])
	require.Equal(t, replicatest.IDs(r.B), r.relayed, "the proposer's second value is not passed on")
}

// A correct peer may have another order of proposers, as after it lost its recent blocks.
func TestAProposalOfAnotherMemberIsIgnoredAndCostsNobodyTheirConnection(t *testing.T) {
	r, c := newRig(t), chaintest.New(4, chaintest.Cheap)
	draft := c.Draft()
	draft.Author = c.State.Stake.Members()[c.State.Roster(1).Proposer(2)].Address
	others, err := c.State.NewValue(draft)
	require.NoError(t, err)
	r.assembler.Add(peers.Source{Peer: r.A}, r.Propose(others))

	again := &wire.Proposal{Round: 2, Outline: &r.value.Outline, Txs: r.value.Txs.List, PQC: c.Certify(consensus.Preendorse, 1, r.value)}
	again.Signature = c.Keys[c.State.Roster(1).Proposer(3)].Sign(chain.ProposalBytes(c.Genesis.ChainID, again.Signed()))
	r.assembler.Add(peers.Source{Peer: r.B}, again)
	require.Empty(t, r.Dropped())
	require.Zero(t, r.Core.Tenderbake.Buffered()+r.assembler.Incomplete())

	again.PQC.Signature[0]++
	r.assembler.Add(peers.Source{Peer: r.B}, again)
	require.Empty(t, r.Dropped(), "a peer gets one check for a slot")
	r.assembler.Add(peers.Source{Peer: r.C}, again)
	require.Equal(t, replicatest.IDs(r.C), r.Dropped(), "a forged certificate is still a fault")

	r.assembler.Add(peers.Source{Peer: r.B}, r.Propose(r.value))
	r.requireDelivered()
}

func TestIDsThatLeadToOtherTransactionsHaveTheValueFetchedAtOnce(t *testing.T) {
	r := newRig(t)
	r.submit(r.pool, r.value.Txs.List...)
	m := r.compact()
	slices.Reverse(m.IDs)
	r.assembler.Add(peers.Source{Peer: r.A}, m)
	require.Nil(t, r.Core.Tenderbake.Proposal(1, 1))
	require.Equal(t, replicatest.IDs(r.A), r.asksAfter(0))
	r.fetcher.Add(r.A, &wire.Value{Encoded: r.value.Encode()})
	r.requireDelivered()
}

func TestOneSourceIsAskedFirstThenTheOthersThenItAgain(t *testing.T) {
	r := newRig(t)
	timeouts := r.Core.Timeouts
	r.Core.Feed(r.A, r.Levels[0].QC)
	r.Core.Feed(r.B, r.Levels[0].QC)
	require.Empty(t, r.asksAfter(0))
	require.Equal(t, timeouts.FetchCertified, r.NextWake())
	require.Equal(t, replicatest.IDs(r.A), r.asksAfter(timeouts.FetchCertified))
	require.Equal(t, replicatest.IDs(r.B), r.asksAfter(timeouts.FetchFromOthers))
	require.Equal(t, replicatest.IDs(r.A), r.asksAfter(timeouts.FetchAgain-timeouts.FetchFromOthers))

	r.Peers.Remove(r.A.ID)
	require.Equal(t, replicatest.IDs(r.B), r.asksAfter(timeouts.FetchAgain))
	require.Len(t, r.Core.Tenderbake.Missing(), 1, "nothing is kept for a peer that has left")
}

func TestArrivingTransactionsPutOffAFetch(t *testing.T) {
	r := newRig(t)
	patience := r.Core.Timeouts.FetchIncomplete
	r.assembler.Add(peers.Source{Peer: r.A}, r.compact())
	require.Empty(t, r.asksAfter(0))
	require.Empty(t, r.asksAfter(patience-1))
	r.submit(r.pool, r.value.Txs.List[0])
	r.assembler.Retry()
	require.Empty(t, r.asksAfter(patience-1))
	require.Equal(t, replicatest.IDs(r.A), r.asksAfter(1))
}

func TestAFetchedValueWithOtherTransactionsCostsItsSenderAndIsStillWanted(t *testing.T) {
	r := newRig(t)
	r.assembler.Add(peers.Source{Peer: r.A}, r.compact())
	r.fetcher.Request()
	altered := bytes.Clone(r.value.Encode())
	altered[len(altered)-1]++
	r.fetcher.Add(r.B, &wire.Value{Encoded: altered})
	require.Equal(t, replicatest.IDs(r.B), r.Dropped())
	r.fetcher.Add(r.A, &wire.Value{Encoded: r.value.Encode()})
	r.requireDelivered()
}

func TestASourceIsNotAskedAgainWhileItsBytesArrive(t *testing.T) {
	for rate, repeats := range map[int64]bool{peers.LeastRate: false, peers.LeastRate / 10: true} {
		r := newRig(t)
		r.Core.Feed(r.A, r.Levels[0].QC)
		r.asksAfter(0)
		require.Equal(t, replicatest.IDs(r.A), r.asksAfter(r.Core.Timeouts.FetchCertified))
		r.SetProgress(r.A, peer.Progress{Arrived: rate})
		require.Equal(t, repeats, len(r.asksAfter(time.Second)) > 0, "at %d bytes a second", rate)
	}
}

func TestOnlyAnObserverWaitsForASourceThatKeepsUpWithItsOtherPeers(t *testing.T) {
	const mib = 1 << 20
	for name, c := range map[string]struct {
		observer, asksAnother bool
		rate                  int64
	}{
		"an observer":          {observer: true, rate: mib},
		"with a slow source":   {observer: true, rate: mib / 10, asksAnother: true},
		"a member never waits": {rate: mib, asksAnother: true},
	} {
		r := newRig(t)
		if c.observer {
			r.Core = core.New(core.Config{Clock: r.Core.Clock, Logger: r.Core.Logger, State: r.Core.State(), PullInterval: time.Second})
			r.assembler, r.fetcher = proposals.New(r.Core, r.Peers, r.Outbox, r.pool, r)
		}
		r.B.Speed = peers.Speed{Bytes: 2 * mib, Took: time.Second}
		r.Core.Feed(r.A, r.Levels[0].QC)
		r.Core.Feed(r.B, r.Levels[0].QC)
		r.asksAfter(0)
		require.Equal(t, replicatest.IDs(r.A), r.asksAfter(r.Core.Timeouts.FetchCertified))
		r.SetProgress(r.A, peer.Progress{Arrived: c.rate})
		require.Equal(t, c.asksAnother, slices.Contains(r.asksAfter(time.Second), r.B.ID), name)
	}
}
