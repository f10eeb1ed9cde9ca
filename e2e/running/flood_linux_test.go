package running

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/binary"
	"flag"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
	"github.com/tenderbake-go/tenderbake/internal/mempool"
	mempoolpb "github.com/tenderbake-go/tenderbake/internal/mempool/pb"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
)

var floodVolleys = flag.Int("volleys", 7, "how many volleys each peer sends in each flood of BenchmarkFlood")

const (
	strangers     = 20
	memoryCeiling = 300 * megabyte
	farLevel      = 1 << 40
)

// flood is three correct bakers, one of which is flooded by the fourth and by
// strangers. No quorum forms without the flooded one.
type flood struct {
	t              testing.TB
	nodes          []*cluster.Node
	target, member *home.Home
	bytes          atomic.Int64

	// These decode, and cost their sender nothing. The first two are the frames
	// that take the most memory for their size.
	manyVotes, manyTxs, manyLinks, unasked, largest []byte
	oversized                                       []byte
	junk                                            wire.Chain
}

func newFlood(t testing.TB, flags ...string) *flood {
	network := cluster.New(t, 4, 0, flags...)
	f := &flood{t: t, nodes: network.Nodes[:3], target: loadHome(t, network.Nodes[0]), member: loadHome(t, network.Nodes[3])}
	for _, node := range f.nodes {
		node.Start()
	}
	f.nodes[0].Commit("before=1")

	other := chaintest.New(4, func(g *chain.Genesis) { g.FirstLevel = farLevel })
	first := other.Grow()
	vote := &consensus.Vote{Ballot: first.QC.Ballot, Signature: []byte{1}}
	f.junk = wire.Chain{From: farLevel, Values: [][]byte{make([]byte, chain.MaxValueBytes(f.target.Genesis.Params))}, QC: first.QC}
	f.manyVotes = wire.Encode(&wire.Votes{List: slices.Repeat([]*consensus.Vote{vote}, chain.MaxMembers)})
	f.manyTxs = wire.Encode(&wire.Proposal{Round: 1, Outline: &first.Value.Outline, Txs: make([][]byte, chain.MaxTxs)})
	f.manyLinks = wire.Encode(&wire.Status{Status: consensus.Status{Level: farLevel, Round: 1}, Links: make([]uint64, wire.MaxLinks)})
	f.unasked, f.largest = wire.Encode(&wire.Value{Encoded: other.Value(make([]byte, megabyte)).Encode()}), wire.Encode(&f.junk)
	f.oversized = make([]byte, 32*megabyte)
	return f
}

// run has every peer send some volleys, all at once and as fast as the node reads.
func (f *flood) run(volleys int) {
	ctx, cancel := context.WithTimeout(f.t.Context(), time.Duration(1+volleys)*cluster.Patience)
	defer cancel()
	group, ctx := errgroup.WithContext(ctx)
	for sender := range 1 + strangers {
		group.Go(func() error {
			for i := range volleys {
				if err := f.volley(ctx, sender == 0, sender+i); err != nil {
					return err
				}
			}
			return nil
		})
	}
	require.NoError(f.t, group.Wait())
}

// volley connects, sends what a node must put up with, and then offends until it
// is dropped. A stranger comes back under a new name, since it is banned.
func (f *flood) volley(ctx context.Context, isMember bool, turn int) error {
	as := identity{key: f.member.NodeKey, serve: f.serveJunk}
	if !isMember {
		as.key = newNodeKey(f.t)
	}
	p, err := dial(ctx, f.target, as)
	if err != nil {
		return err
	}
	defer p.leave()
	if !repeatUntil(ctx, p.up, func() {}) {
		return fmt.Errorf("no link: %w", ctx.Err())
	}
	send := func(lane peer.Lane, frame []byte) {
		p.send(ctx, lane, frame)
		f.bytes.Add(int64(len(frame)))
	}
	send(peer.Txs, txBatch())
	for i := range 200 {
		at := p.position.Load()
		if isMember {
			send(peer.Consensus, f.signedVote(at.Level+consensus.Level(i%20), at.Round+consensus.Round(i/20)))
		}
		send(peer.Consensus, wire.Encode(&wire.Status{Status: *at, Rejoin: true}))
		send(peer.Consensus, wire.Encode(&wire.ValueRequest{Level: at.Level}))
		if i%20 == 0 {
			send(peer.Consensus, f.manyVotes)
			send(peer.Consensus, f.manyTxs)
		}
	}
	send(peer.Bulk, f.unasked)
	offences := f.offences()
	if turn%len(offences) == 0 {
		send(peer.Bulk, f.largest)
	}
	// The answer shows that the node has read the lane to its end.
	send(peer.Bulk, f.manyLinks)
	for answered := false; !answered && !isClosed(p.down) && ctx.Err() == nil; {
		brief, cancel := context.WithTimeout(ctx, time.Second)
		answered = repeatUntil(brief, p.chains, func() { send(peer.Bulk, wire.Encode(&wire.ChainRequest{From: 1, Count: wire.MaxChain})) })
		cancel()
	}
	o := offences[turn%len(offences)]
	if !repeatUntil(ctx, p.down, func() { p.send(ctx, o.lane, o.frame(p.position.Load())) }) {
		return fmt.Errorf("a peer was not dropped for %s: %w", o.name, ctx.Err())
	}
	return nil
}

// serveJunk answers for levels that the node cannot check yet, with the largest value.
func (f *flood) serveJunk(request *wire.ChainRequest, at *consensus.Status) []byte {
	if request.From < at.Level+wire.MaxChain/2 {
		return nil
	}
	junk := f.junk
	junk.From = request.From
	frame := wire.Encode(&junk)
	f.bytes.Add(int64(len(frame)))
	return frame
}

// signedVote is always for the same value, so that the member keeps its stake.
func (f *flood) signedVote(level consensus.Level, round consensus.Round) []byte {
	g, key := f.member.Genesis, f.member.BakerKey
	ballot := consensus.Ballot{Kind: consensus.Preendorse, Level: level, Round: round, Value: consensus.Hash{1}}
	vote := &consensus.Vote{Ballot: ballot, Voter: g.Stake.Find(key.Public()), Signature: key.Sign(chain.VoteBytes(g.ChainID, ballot))}
	return wire.Encode(&wire.Votes{List: []*consensus.Vote{vote}})
}

// txBatch holds new writes, and as many transactions that kv refuses. It claims a
// high level, since a node takes nothing from a peer that is far behind.
func txBatch() []byte {
	const count = 100
	var txs []byte
	for i := range count {
		tx := rand.Text() + []string{"=1", ""}[i%2]
		txs = append(binary.AppendUvarint(txs, 2*uint64(len(tx))), tx...)
	}
	return chain.Encode(&mempoolpb.Frame{Batch: &mempoolpb.Batch{End: count, Level: farLevel, Txs: txs}})
}

type offence struct {
	name  string
	lane  peer.Lane
	frame func(at *consensus.Status) []byte
}

func (f *flood) offences() []offence {
	noise := func(*consensus.Status) []byte { return bytes.Repeat([]byte{0xff}, 10_000) }
	ballot := func(at *consensus.Status, value byte) consensus.Ballot {
		return consensus.Ballot{Kind: consensus.Endorse, Level: at.Level, Round: at.Round, Value: consensus.Hash{value}}
	}
	forgedVotes := func(voter int) func(*consensus.Status) []byte {
		return func(at *consensus.Status) []byte {
			votes := &wire.Votes{}
			for range 2 { // the second has the node check the first
				votes.List = append(votes.List, &consensus.Vote{Ballot: ballot(at, 2), Voter: voter, Signature: []byte((rand.Text() + rand.Text() + rand.Text())[:64])})
			}
			return wire.Encode(votes)
		}
	}
	return []offence{
		{"noise", peer.Consensus, noise},
		{"noise among transactions", peer.Txs, noise},
		{"an oversized frame", peer.Bulk, func(*consensus.Status) []byte { return f.oversized }},
		{"a level out of range", peer.Consensus, func(*consensus.Status) []byte { return wire.Encode(&wire.ChainRequest{From: -1, Count: 1}) }},
		{"a voter out of range", peer.Consensus, forgedVotes(65_535)},
		{"forged votes", peer.Consensus, forgedVotes(f.member.Genesis.Stake.Find(f.member.BakerKey.Public()))},
		{"a forged certificate", peer.Consensus, func(at *consensus.Status) []byte {
			var votes []*consensus.Vote
			for voter := range 3 {
				votes = append(votes, &consensus.Vote{Ballot: ballot(at, 3), Voter: voter, Signature: make([]byte, 64)})
			}
			return wire.Encode(&wire.Certificate{QC: f.member.Genesis.Stake.Certify(votes)})
		}},
	}
}

// outcome checks that the chain is sound. It returns how many levels follow a
// given one, and the highest round that any of them took.
func (f *flood) outcome(after int64) (levels int64, highestRound int32) {
	node := f.nodes[0]
	last := node.Commit("after=1")
	txs := 0
	for level := after + 1; level <= last; level++ {
		results, err := node.Client.BlockResults(f.t.Context(), &level)
		require.NoError(f.t, err)
		txs += len(results.TxsResults)
		commit, err := node.Client.Commit(f.t.Context(), &level)
		require.NoError(f.t, err)
		highestRound = max(highestRound, commit.Commit.Round+1)
	}
	require.Greater(f.t, txs, strangers, "the flood's writes are committed")
	committee, err := node.Client.Validators(f.t.Context(), nil, nil, nil)
	require.NoError(f.t, err)
	require.Equal(f.t, 4, committee.Total, "the flooding member has kept its seat")
	requireAgreement(f.t, f.nodes...)
	requireClean(f.t, f.nodes...)
	return last - after, highestRound
}

// fillCaches commits enough writes to fill the table of committed transactions
// and the databases' memory, which the flood's own writes would otherwise grow.
func (f *flood) fillCaches() {
	const batch = 5000
	for written := 0; written < 2*mempool.DefaultConfig().CacheTxs; written += batch {
		txs := make([][]byte, batch)
		for i := range txs {
			txs[i] = []byte(rand.Text() + "=1")
		}
		submit(f.t, f.nodes[0], txs...)
		f.nodes[0].Commit(fmt.Sprint("written=", written))
	}
}

// BenchmarkFlood reports a node's peak of resident memory in each of ten floods
// in a row. The highest of ten is above the first by chance alone, so all are shown.
func BenchmarkFlood(b *testing.B) {
	f := newFlood(b)
	node := f.nodes[0]
	f.fillCaches()
	start := node.Level()
	b.ReportMetric(float64(memory(b, node, residentPeak))/megabyte, "unflooded-MB")
	peaks := make([]int64, 10)
	for i := range peaks {
		forgetPeak(b, node)
		f.run(*floodVolleys)
		peaks[i] = memory(b, node, residentPeak) / megabyte
	}
	levels, round := f.outcome(start)
	fmt.Println("peaks in MB:", peaks)
	b.ReportMetric(float64(f.bytes.Load())/megabyte, "sent-MB")
	b.ReportMetric(float64(slices.Max(peaks)), "peak-MB")
	b.ReportMetric(float64(levels), "levels")
	b.ReportMetric(float64(round), "highest-round")
}
