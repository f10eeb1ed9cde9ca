package crashtest

// This file is a replica's host, with a power supply that can fail.

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/abci/appconn"
	"github.com/tenderbake-go/tenderbake/internal/abci/executor"
	"github.com/tenderbake-go/tenderbake/internal/apps/kv"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
	"github.com/tenderbake-go/tenderbake/internal/mempool"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica"
	"github.com/tenderbake-go/tenderbake/internal/replica/signing"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire"
	"github.com/tenderbake-go/tenderbake/internal/signer"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
	"github.com/tenderbake-go/tenderbake/internal/storage/store"
)

var errPowerCut = errors.New("the power is cut")

// A machine's disks.
const (
	storeDisk = iota
	kvDisk
)

// A point is a moment at which the power can fail.
type point struct {
	before string
	// unsynced counts the writes that each disk may then lose.
	unsynced [2]int
}

// What can come after a point.
const (
	storeWrite = "a write to the store"
	storeSync  = "a sync of the store"
	kvWrite    = "a write to kv"
	// aReport and aSend are points only as the first effect after a write or sync.
	aReport = "a report"
	aSend   = "a send"
)

type machine struct {
	*network
	index int
	key   sig.PrivateKey
	disks [2]*disk.Memory

	// points are those passed so far. The power fails at number cutAt, counted from 1.
	points    []point
	cutAt     int
	justWrote bool
	// dead is set once the power has failed. The step under way runs on, to no effect.
	dead bool

	promises

	replica *replica.Replica // nil while the machine is off
	store   *store.Store
	app     *kv.App
	wakeAt  consensus.Time
	// answer, if set, is that of a slow application's call, held back until the next step.
	answer func()
}

func (m *machine) String() string { return fmt.Sprint("baker ", m.index) }
func (m *machine) id() peer.ID    { return peer.ID{byte(m.index + 1)} }
func (m *machine) up() bool       { return m.replica != nil && !m.dead }

// pass passes a point, and reports whether the machine is still alive.
func (m *machine) pass(before string) bool {
	write := before != aSend && before != aReport
	if !m.dead && (write || m.justWrote) {
		m.points = append(m.points, point{before, [2]int{m.disks[storeDisk].Unsynced(), m.disks[kvDisk].Unsynced()}})
		m.dead, m.justWrote = len(m.points) == m.cutAt, write
	}
	return !m.dead
}

// start switches the machine on and links it to the others.
func (m *machine) start() {
	m.dead = false
	for which, d := range m.disks {
		d.BeforeCommit(func(sync bool) error {
			before := kvWrite
			switch {
			case which == storeDisk && sync:
				before = storeSync
			case which == storeDisk:
				before = storeWrite
			}
			if !m.pass(before) {
				return errPowerCut
			}
			return nil
		})
	}
	if err := m.boot(); m.dead || !m.check(m.blame("cannot start", err)) {
		return
	}
	m.check(m.blame("after its start", errors.Join(m.checkRecord(), m.checkState())))
	for _, other := range m.machines {
		if other != m && other.up() {
			m.connect(other)
			other.connect(m)
		}
	}
	// With a new transaction, any value that it makes now differs from all before.
	m.submit(m.newWrite())
}

// boot opens the parts in the order that a daemon does.
func (m *machine) boot() error {
	s, err := store.Open(m.disks[storeDisk], m.genesis)
	if err != nil {
		return err
	}
	if err := signing.EnsureRecord(s, store.SigningRecord{}); err != nil {
		return err
	}
	if m.app, err = kv.Open(m.disks[kvDisk], kv.Options{BakerScheme: m.genesis.Scheme}); err != nil {
		return err
	}
	conn := appconn.InProcess(m.app, appconn.Concurrent(), appconn.PersistWith(m.app.Persist))
	pool := mempool.DefaultConfig()
	pool.CacheTxs = 1000
	m.store, m.answer = s, nil
	m.replica, err = replica.Open(context.Background(), replica.Config{
		Clock: func() consensus.Time { return m.now }, Network: m, App: executor.Config{Conn: conn, Store: s, Genesis: m.genesis},
		Mempool: pool, Signer: signer.Local(m.genesis.ChainID, m.key), Wake: func() { m.wakeAt = m.now }, OnBlock: m.report,
		Policy: replica.Policy{PullInterval: time.Second, MaxProposalBytes: 1 << 20},
		Run:    m.run,
	})
	m.wakeAt = m.now
	return err
}

// switchOff leaves each disk with the first few of its unsynced writes. Frames
// that have left still arrive.
func (m *machine) switchOff(keep [2]int) {
	for which, d := range m.disks {
		d.Crash(keep[which])
	}
	linked := m.replica != nil
	m.replica = nil
	m.inFlight = slices.DeleteFunc(m.inFlight, func(f frame) bool {
		if f.from == m {
			f.to.receive(f)
		}
		return f.from == m || f.to == m
	})
	for _, other := range m.machines {
		if linked && other.up() {
			other.replica.Mempool.Disconnected(m.id())
			other.replica.Disconnected(m.id())
		}
	}
}

func (m *machine) connect(other *machine) {
	m.replica.Mempool.Connected(other.id())
	m.replica.Connected(other.id(), peer.Hello{Baker: sig.AddressOf(other.key.Public().Bytes())})
	m.wakeAt = m.now
}

func (m *machine) submit(tx []byte) {
	receipts := make([]mempool.Receipt, 1)
	m.replica.Mempool.Submit(context.Background(), [][]byte{tx}, receipts)
	m.check(m.blame("refuses a transaction", receipts[0].Err))
}

func (m *machine) receive(f frame) {
	switch {
	case !m.up():
	case f.lane == peer.Txs:
		m.replica.Mempool.Receive(context.Background(), f.from.id(), f.bytes)
	default:
		m.replica.Receive(f.from.id(), f.bytes)
		m.wakeAt = m.now
	}
}

func (m *machine) run(call, answered func()) {
	call()
	if m.slowApp {
		m.answer = answered
	} else {
		answered()
	}
}

func (m *machine) step() {
	if m.answer != nil {
		m.answer()
		m.answer = nil
	}
	reported := m.reported
	wait, err := m.replica.Step(context.Background())
	if err == nil {
		err = m.replica.Mempool.Recheck(context.Background())
	}
	if m.dead || !m.check(m.blame("has stopped", err)) {
		return
	}
	if m.answer != nil || m.replica.Mempool.Rechecking() {
		wait = 0
	}
	if m.wakeAt = m.now.Add(wait); m.reported > reported {
		m.check(m.blame("after a level", m.checkState()))
		m.submit(m.newWrite())
	}
}

func (m *machine) report(e replica.Executed) {
	if m.pass(aReport) {
		m.record(e)
		m.reported = e.Value.Level()
	}
}

// Send implements peer.Network.
func (m *machine) Send(to peer.ID, lane peer.Lane, bytes []byte) bool {
	if !m.pass(aSend) {
		return true
	}
	if lane != peer.Txs {
		message, err := wire.Decode(bytes)
		if !m.check(err) {
			return true
		}
		m.check(m.witness.Hear(message))
		if m.noteSent(message); m.loses != nil && m.loses(message) {
			return true
		}
	}
	m.inFlight = append(m.inFlight, frame{m, m.machines[to[0]-1], lane, bytes})
	return true
}

// BulkProgress implements peer.Transport. Frames arrive whole.
func (m *machine) BulkProgress(peer.ID) peer.Progress { return peer.Progress{} }

// Drop implements peer.Network.
func (m *machine) Drop(_ peer.ID, reason error) { m.check(m.blame("drops a correct peer", reason)) }

func (m *machine) blame(what string, err error) error {
	if err != nil {
		return fmt.Errorf("%v %s: %w", m, what, err)
	}
	return nil
}
