package main

// This file times one production replica among scripted peers.

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"runtime"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/abci/appconn"
	"github.com/tenderbake-go/tenderbake/internal/abci/executor"
	"github.com/tenderbake-go/tenderbake/internal/apps/noop"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/mempool"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica"
	"github.com/tenderbake-go/tenderbake/internal/replica/signing"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
	"github.com/tenderbake-go/tenderbake/internal/signer"
	"github.com/tenderbake-go/tenderbake/internal/sim/simnet"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
	"github.com/tenderbake-go/tenderbake/internal/storage/store"
)

// sample is what one level cost a replica.
type sample struct {
	cpu     time.Duration
	sent    traffic
	decided consensus.Ballot
}

type replicaHead struct {
	state *chain.State
	qc    *consensus.QC
}

type frame struct {
	peer peer.ID
	data []byte
}

// probe is the replica's host, and its peer.Network.
type probe struct {
	*script
	sample
	self    int
	replica *replica.Replica
	now     consensus.Time
	head    replicaHead
	outbox  []frame
	// echoes are the replica's statuses, which its peers send back as their own.
	echoes   []frame
	proposed *wire.Proposal
	err      error
}

// measure returns the cheapest of a few runs, as other load only adds to the time.
func (s *script) measure(self, trials int) (best sample, _ error) {
	const enough = 100 * time.Millisecond
	var spent time.Duration
	for trial := 0; trial < trials && spent < enough; trial++ {
		p, err := s.newProbe(self)
		for level := consensus.Level(1); level <= measuredLevel && err == nil; level++ {
			err = p.play(level)
		}
		if err != nil {
			return best, err
		}
		spent += p.cpu
		if trial == 0 || p.cpu < best.cpu {
			best = p.sample
		}
	}
	return best, nil
}

func peerID(member int) (id peer.ID) {
	binary.BigEndian.PutUint64(id[:], uint64(member)+1)
	return id
}

func (s *script) newProbe(self int) (*probe, error) {
	p := &probe{script: s, self: self, now: consensus.Time(s.genesis.Time.Add(-time.Second / 10).UnixNano())}
	blocks, err := store.Open(disk.NewMemory(), s.genesis)
	if err != nil {
		return nil, err
	}
	if err := signing.EnsureRecord(blocks, store.SigningRecord{}); err != nil {
		return nil, err
	}
	p.replica, err = replica.Open(context.Background(), replica.Config{
		Clock: func() consensus.Time { return p.now }, Network: p, Run: executor.Inline, Mempool: mempool.DefaultConfig(),
		App:    executor.Config{Conn: appconn.InProcess(noop.New(), appconn.Concurrent(), appconn.Stateless()), Store: blocks, Genesis: s.genesis},
		Signer: signer.Local(s.genesis.ChainID, s.keys[self]), Policy: simnet.Defaults(0).Policy,
		OnBlock: func(e replica.Executed) { p.head = replicaHead{e.State, e.QC} },
	})
	if err != nil {
		return nil, err
	}
	p.head.state = p.replica.State()
	for _, member := range s.peers(self) {
		p.replica.Connected(peerID(member), peer.Hello{Baker: s.address(member)})
	}
	p.deliver()
	p.deliver()
	return p, p.err
}

// Send implements peer.Network.
func (p *probe) Send(to peer.ID, _ peer.Lane, data []byte) bool {
	p.outbox = append(p.outbox, frame{to, data})
	return true
}

// BulkProgress implements peer.Transport. Frames arrive whole.
func (p *probe) BulkProgress(peer.ID) peer.Progress { return peer.Progress{} }

// Drop implements peer.Network.
func (p *probe) Drop(_ peer.ID, reason error) {
	p.err = errors.Join(p.err, fmt.Errorf("the replica dropped a peer: %w", reason))
}

// play takes the replica through an idle level.
func (p *probe) play(level consensus.Level) error {
	p.now, p.sample, p.proposed = p.head.state.Time, sample{}, nil
	if level > 1 {
		p.now += consensus.Time(p.genesis.Protocol.FirstRound)
	}
	if level == measuredLevel {
		runtime.GC() // of the script's garbage
	}
	start, author := p.now, p.proposer(level)
	upstream := p.upstream(author, p.self)
	p.deliver()
	proposal := p.proposed
	if author != p.self {
		var err error
		if proposal, err = p.proposal(p.head, author, start); err != nil {
			return err
		}
		p.deliver(delivery{upstream, proposal})
	} else if proposal == nil {
		return errors.Join(p.err, fmt.Errorf("the replica did not propose at level %d", level))
	}
	for _, kind := range voteKinds {
		p.decided = consensus.Ballot{Kind: kind, Level: level, Round: 1, Value: proposal.Outline.Hash()}
		p.deliver(p.votesFor(p.self, author, p.decided)...)
		if p.collects() && author != p.self {
			p.deliver(delivery{upstream, &wire.Certificate{QC: p.certificate(p.decided), Tree: p.usesTree()}})
		}
	}
	if s := p.replica.Summary(); p.head.state.Level != level || s.FallBacks > 0 || s.Fetches > 0 {
		return errors.Join(p.err, fmt.Errorf("level %d did not go smoothly: %+v", level, s))
	}
	return p.err
}

// deliver times the replica's work on messages that arrive together.
func (p *probe) deliver(messages ...delivery) {
	frames := p.echoes
	for _, d := range messages {
		frames = append(frames, frame{peerID(d.from), wire.Encode(d.message)})
	}
	before, errBefore := cpuTime()
	for _, f := range frames {
		p.replica.Receive(f.peer, f.data)
	}
	for wait := time.Duration(0); wait == 0 && p.err == nil; {
		var err error
		wait, err = p.replica.Step(context.Background())
		p.err = errors.Join(p.err, err)
	}
	after, errAfter := cpuTime()
	p.cpu, p.err = p.cpu+after-before, errors.Join(p.err, errBefore, errAfter)
	p.now += consensus.Time(10 * time.Millisecond)
	p.readOutbox()
}

func (p *probe) readOutbox() {
	p.echoes = nil
	var message wire.Message
	for i, f := range p.outbox {
		p.sent.messages, p.sent.bytes = p.sent.messages+1, p.sent.bytes+float64(len(f.data))
		if i == 0 || &f.data[0] != &p.outbox[i-1].data[0] { // most frames go to many peers
			var err error
			message, err = wire.Decode(f.data)
			p.err = errors.Join(p.err, err)
		}
		switch m := message.(type) {
		case *wire.Status:
			p.echoes = append(p.echoes, f)
		case *wire.Proposal:
			p.proposed = m
		}
	}
	p.outbox = nil
}
