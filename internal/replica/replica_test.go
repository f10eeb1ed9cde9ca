package replica

// The simulator tests replicas together. These tests put one alone before a peer
// that says anything at all.

import (
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/abci/appconn"
	"github.com/tenderbake-go/tenderbake/internal/abci/executor"
	"github.com/tenderbake-go/tenderbake/internal/apps/noop"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/chain/packed"
	"github.com/tenderbake-go/tenderbake/internal/mempool"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica/signing"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
	"github.com/tenderbake-go/tenderbake/internal/signer"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
	"github.com/tenderbake-go/tenderbake/internal/storage/store"
)

var liar, honest = peer.ID{1}, peer.ID{2}

// script is three levels of a chain, and the messages that decide them.
type script struct {
	*chaintest.Chain
	levels    []chaintest.Level
	proposals []*wire.Proposal
	self      int // a member that proposes none of them
}

func newScript() *script { return scriptOf(chaintest.New(4, chaintest.Cheap)) }

func scriptOf(c *chaintest.Chain) *script {
	s := &script{Chain: c}
	proposed := map[int]bool{}
	for range 3 {
		proposer := s.State.Roster(s.State.Level + 1).Proposer(1)
		proposed[proposer] = true
		level := s.Grow([]byte{byte(len(s.levels))})
		m := &wire.Proposal{Round: 1, Outline: &level.Value.Outline, Txs: level.Value.Txs.List}
		m.Signature = s.Keys[proposer].Sign(chain.ProposalBytes(s.Genesis.ChainID, m.Signed()))
		s.levels, s.proposals = append(s.levels, level), append(s.proposals, m)
	}
	for proposed[s.self] {
		s.self++
	}
	return s
}

// votes returns those of the other members, for the i-th level.
func (s *script) votes(kind consensus.Kind, i int) *wire.Votes {
	ballot, m := s.levels[i].QC.Ballot, &wire.Votes{}
	ballot.Kind = kind
	for member, key := range s.Keys {
		if member != s.self {
			m.List = append(m.List, &consensus.Vote{Ballot: ballot, Voter: member, Signature: key.Sign(chain.VoteBytes(s.Genesis.ChainID, ballot))})
		}
	}
	return m
}

func (s *script) chain() *wire.Chain {
	m := &wire.Chain{From: 1, QC: s.QC}
	for _, level := range s.levels {
		m.Values = append(m.Values, level.Value.Encode())
	}
	return m
}

// rig is a replica with two peers.
type rig struct {
	*Replica
	t      testing.TB
	script *script
	config Config
	disk   *disk.Memory
	now    consensus.Time
	log    strings.Builder
	// perBlock is how long the application takes, by the rig's clock.
	perBlock time.Duration
	// servesChain makes the honest peer answer each request before the next step.
	servesChain bool

	votesSent     int // our own, to the honest peer
	chainRequests []chainRequest
	dropped       []peer.ID
}

type chainRequest struct {
	to peer.ID
	wire.ChainRequest
}

func (r *rig) Drop(id peer.ID, _ error) { r.dropped = append(r.dropped, id) }

func (r *rig) Send(to peer.ID, _ peer.Lane, frame []byte) bool {
	message, err := wire.Decode(frame)
	require.NoError(r.t, err)
	switch m := message.(type) {
	case *wire.Votes:
		if to == honest && m.List[0].Voter == r.script.self {
			r.votesSent++
		}
	case *wire.ChainRequest:
		r.chainRequests = append(r.chainRequests, chainRequest{to, *m})
		if to == honest && r.servesChain {
			reply, rest := &wire.Chain{From: m.From}, r.script.levels[m.From-1:]
			for _, level := range rest[:min(m.Count, len(rest))] {
				reply.Values, reply.QC = append(reply.Values, level.Value.Encode()), level.QC
			}
			r.Receive(honest, wire.Encode(reply))
		}
	}
	return true
}

func newRig(t testing.TB, s *script, edits ...func(*rig)) *rig {
	r := &rig{t: t, script: s, disk: disk.NewMemory(), now: s.levels[0].Value.Time()}
	r.config = Config{
		Clock: func() consensus.Time { return r.now }, Network: r, Mempool: mempool.DefaultConfig(),
		Signer: signer.Local(s.Genesis.ChainID, s.Keys[s.self]), Logger: slog.New(slog.NewTextHandler(&r.log, nil)),
		Policy:  Policy{PullInterval: time.Second, MaxProposalBytes: 1 << 20},
		OnBlock: func(Executed) { r.now = r.now.Add(r.perBlock) },
	}
	for _, edit := range edits {
		edit(r)
	}
	r.start()
	return r
}

func waitingForLateEndorsements(r *rig) { r.config.CommitWait = time.Millisecond }

// start gives the rig a new replica, on what its disk holds.
func (r *rig) start() {
	t, genesis := r.t, r.script.Genesis
	blocks, err := store.Open(r.disk, genesis)
	require.NoError(t, err)
	require.NoError(t, signing.EnsureRecord(blocks, store.SigningRecord{}))
	r.config.App = executor.Config{Conn: appconn.InProcess(noop.New(), appconn.Concurrent(), appconn.Stateless()), Store: blocks, Genesis: genesis}
	r.Replica, err = Open(t.Context(), r.config)
	require.NoError(t, err)
	r.Connected(liar, peer.Hello{})
	r.Connected(honest, peer.Hello{})
}

func (r *rig) gets(from peer.ID, messages ...wire.Message) error {
	for _, message := range messages {
		r.Receive(from, wire.Encode(message))
	}
	_, err := r.Step(r.t.Context())
	return err
}

func TestOneStepTakesOneSyncAndAFailedOneSendsNothing(t *testing.T) {
	s := newScript()
	r, syncs := newRig(t, s), 0
	r.disk.BeforeCommit(func(sync bool) error {
		if sync {
			require.Zero(t, r.votesSent)
			syncs++
		}
		return nil
	})
	require.NoError(t, r.gets(honest, s.proposals[0], s.votes(consensus.Preendorse, 0)))
	require.Equal(t, 1, syncs)
	require.Positive(t, r.votesSent)

	r, full := newRig(t, s), errors.New("the disk is full")
	r.disk.FailCommits(full)
	require.ErrorIs(t, r.gets(honest, s.proposals[0]), full)
	require.ErrorIs(t, r.gets(honest, s.votes(consensus.Preendorse, 0)), full)
	require.Zero(t, r.votesSent)
}

func TestForgedVotesCostTheirSenderAndKeepNoTrueOneOut(t *testing.T) {
	s := newScript()
	r, forged := newRig(t, s), s.votes(consensus.Endorse, 0)
	forged.List = forged.List[:2]
	for _, vote := range forged.List {
		vote.Signature[0]++
	}
	require.NoError(t, r.gets(liar, s.proposals[0], forged))
	require.NoError(t, r.gets(honest, s.votes(consensus.Endorse, 0)))
	require.Equal(t, []peer.ID{liar}, r.dropped)
	require.Equal(t, consensus.Level(2), r.Position().Level)
}

func TestLevelsThatArriveTogetherAreAllDecided(t *testing.T) {
	s := newScript()
	r := newRig(t, s)
	require.NoError(t, r.gets(honest, s.votes(consensus.Endorse, 2), s.proposals[2], s.proposals[1], s.proposals[0]))
	require.Equal(t, consensus.Level(4), r.Position().Level)
}

func TestForgedChainChangesNothing(t *testing.T) {
	s := newScript()
	claim := &wire.Status{Status: consensus.Status{Level: 4, Round: 1}}
	for name, forge := range map[string]func(*wire.Chain){
		"a gap":              func(m *wire.Chain) { m.Values = [][]byte{m.Values[0], m.Values[2]} },
		"cut short":          func(m *wire.Chain) { m.Values = m.Values[:2] },
		"another round":      func(m *wire.Chain) { qc := *m.QC; qc.Round++; m.QC = &qc },
		"other transactions": func(m *wire.Chain) { m.Values[1][len(m.Values[1])-1]++ },
	} {
		r, forged := newRig(t, s), s.chain()
		forge(forged)
		require.NoError(t, errors.Join(r.gets(liar, claim), r.gets(liar, forged)))
		require.Equal(t, []peer.ID{liar}, r.dropped, name)
		require.Zero(t, r.store.Decided(), name)
		require.NoError(t, errors.Join(r.gets(honest, claim), r.gets(honest, s.chain())))
		require.Equal(t, consensus.Level(3), r.store.Executed(), name)
	}
}

func TestAMessageOfANewerKindIsSkippedAndAMalformedOneIsNot(t *testing.T) {
	s := newScript()
	r := newRig(t, s)
	r.Receive(honest, protowire.AppendBytes(protowire.AppendTag(nil, 99, protowire.BytesType), []byte("news")))
	r.Receive(liar, []byte{0xff})
	require.NoError(t, r.gets(honest, s.proposals[0], s.votes(consensus.Endorse, 0)))
	require.Equal(t, []peer.ID{liar}, r.dropped)
	require.Equal(t, consensus.Level(2), r.Position().Level)
}

// FuzzReceive takes a packed list of frames. An empty one stands for a step.
func FuzzReceive(f *testing.F) {
	s := newScript()
	first := s.levels[0]
	for _, messages := range [][]wire.Message{
		{s.proposals[0], nil, s.votes(consensus.Preendorse, 0), nil, s.votes(consensus.Endorse, 0), s.proposals[1], s.proposals[2]},
		{&wire.Status{Status: consensus.Status{Level: 4, Round: 1}, Links: []uint64{1}, Rejoin: true}, nil, s.chain(), nil,
			&wire.ChainRequest{From: 1, Count: 9}, &wire.Evidence{Evidence: s.Evidence(0)}},
		{&wire.Certificate{QC: first.QC}, nil, &wire.Value{Encoded: first.Value.Encode()}, nil, &wire.ValueRequest{Level: 1, Hash: first.Value.Hash()}},
	} {
		var frames []byte
		for _, message := range messages {
			var frame []byte
			if message != nil {
				frame = wire.Encode(message)
			}
			frames = packed.Append(frames, frame)
		}
		f.Add(frames)
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		frames, _ := packed.Split(input, 64)
		r := newRig(t, s)
		for _, frame := range append(frames, nil) {
			if len(frame) > 0 {
				r.Receive(liar, frame)
				continue
			}
			require.NoError(t, r.gets(liar), "no peer may stop a node")
			require.LessOrEqual(t, r.Summary().Buffered, 6*4+3)
		}
		require.NotContains(t, r.dropped, honest)
		for level := range r.store.Decided() {
			value, err := r.store.Value(level + 1)
			require.NoError(t, err)
			require.Equal(t, s.levels[level].Value.Encode(), value.Encode())
		}
	})
}
