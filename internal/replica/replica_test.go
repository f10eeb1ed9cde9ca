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
	"github.com/tenderbake-go/tenderbake/internal/chain/packed"
	"github.com/tenderbake-go/tenderbake/internal/mempool"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica/replicatest"
	"github.com/tenderbake-go/tenderbake/internal/replica/signing"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
	"github.com/tenderbake-go/tenderbake/internal/signer"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
	"github.com/tenderbake-go/tenderbake/internal/storage/store"
)

var liar, honest = peer.ID{1}, peer.ID{2}

// rig is a replica with two peers.
type rig struct {
	*Replica
	t      testing.TB
	script *replicatest.Script
	config Config
	disk   *disk.Memory
	now    consensus.Time
	log    strings.Builder
	// perBlock is how long the application takes, by the rig's clock.
	perBlock time.Duration
	// holdAnswers keeps each call to the application under way until answer.
	holdAnswers bool
	held        func()
	// servesChain makes the honest peer answer each request before the next step.
	servesChain bool

	votesSent     int            // our own, to the honest peer
	sent          []wire.Message // to the honest peer
	chainRequests []chainRequest
	dropped       []peer.ID
}

type chainRequest struct {
	to peer.ID
	wire.ChainRequest
}

func (r *rig) run(call, answered func()) {
	call()
	r.now = r.now.Add(r.perBlock / 2) // a block takes FinalizeBlock and Commit
	if r.holdAnswers {
		r.held = answered
	} else {
		answered()
	}
}

// answer lets the application's held answer through, and steps.
func (r *rig) answer() {
	require.NotNil(r.t, r.held, "no call is under way")
	answered := r.held
	r.held = nil
	answered()
	require.NoError(r.t, r.gets(honest))
}

func (r *rig) BulkProgress(peer.ID) peer.Progress { return peer.Progress{} }

func (r *rig) Drop(id peer.ID, _ error) { r.dropped = append(r.dropped, id) }

func (r *rig) Send(to peer.ID, _ peer.Lane, frame []byte) bool {
	message, err := wire.Decode(frame)
	require.NoError(r.t, err)
	if to == honest {
		r.sent = append(r.sent, message)
	}
	switch m := message.(type) {
	case *wire.Votes:
		if to == honest && m.List[0].Voter == r.script.Self {
			r.votesSent++
		}
	case *wire.ChainRequest:
		r.chainRequests = append(r.chainRequests, chainRequest{to, *m})
		if to == honest && r.servesChain {
			reply, rest := &wire.Chain{From: m.From}, r.script.Levels[m.From-1:]
			for _, level := range rest[:min(m.Count, len(rest))] {
				reply.Values, reply.QC = append(reply.Values, level.Value.Encode()), level.QC
			}
			r.Receive(honest, wire.Encode(reply))
		}
	}
	return true
}

func newRig(t testing.TB, s *replicatest.Script, edits ...func(*rig)) *rig {
	r := &rig{t: t, script: s, disk: disk.NewMemory(), now: s.Levels[0].Value.Time()}
	r.config = Config{
		Clock: func() consensus.Time { return r.now }, Network: r, Run: r.run, Mempool: mempool.DefaultConfig(),
		Signer: signer.Local(s.Genesis.ChainID, s.Keys[s.Self]), Logger: slog.New(slog.NewTextHandler(&r.log, nil)),
		Policy: Policy{PullInterval: time.Second, MaxProposalBytes: 1 << 20},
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
	s := replicatest.NewScript()
	r, syncs := newRig(t, s), 0
	r.disk.BeforeCommit(func(sync bool) error {
		if sync {
			require.Zero(t, r.votesSent)
			syncs++
		}
		return nil
	})
	require.NoError(t, r.gets(honest, s.Proposals[0], s.Votes(consensus.Preendorse, 0)))
	require.Equal(t, 1, syncs)
	require.Positive(t, r.votesSent)

	r, full := newRig(t, s), errors.New("the disk is full")
	r.disk.FailCommits(full)
	require.ErrorIs(t, r.gets(honest, s.Proposals[0]), full)
	require.ErrorIs(t, r.gets(honest, s.Votes(consensus.Preendorse, 0)), full)
	require.Zero(t, r.votesSent)
}

func TestForgedVotesCostTheirSenderAndKeepNoTrueOneOut(t *testing.T) {
	s := replicatest.NewScript()
	r, forged := newRig(t, s), s.Votes(consensus.Endorse, 0)
	forged.List = forged.List[:2]
	for _, vote := range forged.List {
		vote.Signature[0]++
	}
	require.NoError(t, r.gets(liar, s.Proposals[0], forged))
	require.NoError(t, r.gets(honest, s.Votes(consensus.Endorse, 0)))
	require.Equal(t, []peer.ID{liar}, r.dropped)
	require.Equal(t, consensus.Level(2), r.Position().Level)
}

func TestLevelsThatArriveTogetherAreAllDecided(t *testing.T) {
	s := replicatest.NewScript()
	r := newRig(t, s)
	require.NoError(t, r.gets(honest, s.Votes(consensus.Endorse, 2), s.Proposals[2], s.Proposals[1], s.Proposals[0]))
	require.Equal(t, consensus.Level(4), r.Position().Level)
}

func TestForgedChainChangesNothing(t *testing.T) {
	s := replicatest.NewScript()
	claim := &wire.Status{Status: consensus.Status{Level: 4, Round: 1}}
	for name, forge := range map[string]func(*wire.Chain){
		"a gap":              func(m *wire.Chain) { m.Values = [][]byte{m.Values[0], m.Values[2]} },
		"cut short":          func(m *wire.Chain) { m.Values = m.Values[:2] },
		"another round":      func(m *wire.Chain) { qc := *m.QC; qc.Round++; m.QC = &qc },
		"other transactions": func(m *wire.Chain) { m.Values[1][len(m.Values[1])-1]++ },
	} {
		r, forged := newRig(t, s), s.Blocks()
		forge(forged)
		require.NoError(t, errors.Join(r.gets(liar, claim), r.gets(liar, forged)))
		require.Equal(t, []peer.ID{liar}, r.dropped, name)
		require.Zero(t, r.store.Decided(), name)
		require.NoError(t, errors.Join(r.gets(honest, claim), r.gets(honest, s.Blocks())))
		require.Equal(t, consensus.Level(3), r.store.Executed(), name)
	}
}

func TestAMessageOfANewerKindIsSkippedAndAMalformedOneIsNot(t *testing.T) {
	s := replicatest.NewScript()
	r := newRig(t, s)
	r.Receive(honest, protowire.AppendBytes(protowire.AppendTag(nil, 99, protowire.BytesType), []byte("news")))
	r.Receive(liar, []byte{0xff})
	require.NoError(t, r.gets(honest, s.Proposals[0], s.Votes(consensus.Endorse, 0)))
	require.Equal(t, []peer.ID{liar}, r.dropped)
	require.Equal(t, consensus.Level(2), r.Position().Level)
}

// FuzzReceive takes a packed list of frames. An empty one stands for a step.
func FuzzReceive(f *testing.F) {
	s := replicatest.NewScript()
	first := s.Levels[0]
	for _, messages := range [][]wire.Message{
		{s.Proposals[0], nil, s.Votes(consensus.Preendorse, 0), nil, s.Votes(consensus.Endorse, 0), s.Proposals[1], s.Proposals[2]},
		{&wire.Status{Status: consensus.Status{Level: 4, Round: 1}, Links: []uint64{1}, Rejoin: true}, nil, s.Blocks(), nil,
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
			require.Equal(t, s.Levels[level].Value.Encode(), value.Encode())
		}
	})
}
