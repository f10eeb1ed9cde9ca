// Package replica drives the consensus state machine with real signatures, a
// store and an application. Each step takes all that has arrived through
// verify → step → save → send → execute.
//
// A replica starts no goroutine, and reaches the clock, the disk and the network
// only through its Config, so a node and the simulator run the same code.
package replica

import (
	"context"
	"fmt"
	"log/slog"
	"math"
	"sync/atomic"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/app"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/mempool"
	"github.com/tenderbake-go/tenderbake/internal/peer"
	"github.com/tenderbake-go/tenderbake/internal/signer"
	"github.com/tenderbake-go/tenderbake/internal/store"
)

// Config holds the parts of a replica. Only Signer and OnBlock may be nil.
type Config struct {
	Clock    func() consensus.Time
	Network  peer.Network
	Store    *store.Store
	Executor *app.Executor
	// Pool gets its own frames and connections from the host, which also calls
	// TxsAdded when it grows.
	Pool   *mempool.Pool
	Signer signer.Signer
	Logger *slog.Logger
	Policy
	// OnBlock is called once the application has committed a level.
	OnBlock func(Executed)
}

// Policy holds the choices that nodes need not share.
type Policy struct {
	PullInterval     time.Duration
	MinBlockInterval time.Duration
	// CommitWait is how long a first proposer waits for late endorsements.
	CommitWait time.Duration
	// MaxProposalBytes caps the transactions taken from the mempool for a value.
	MaxProposalBytes int64
	// SlowApp lets our proposal leave before the application has processed it,
	// at the cost of a second sync.
	SlowApp bool
	// SignWithoutRecord is the operator's word that the key has signed nothing
	// that the signing record lacks.
	SignWithoutRecord bool
}

// Executed is a level that has just been committed.
type Executed struct {
	Value           *chain.Value
	QC              *consensus.QC
	Result          *abci.ResponseFinalizeBlock
	Previous, State *chain.State
}

// Replica is one node's part in consensus. Only TxsAdded is safe to call from
// another goroutine.
type Replica struct {
	Config
	genesis    *chain.Genesis
	process    *consensus.Process
	tenderbake *consensus.Tenderbake
	verifier   *chain.Verifier

	state     *chain.State
	rosters   [2]roster // of this level and the next
	headValue *chain.Value
	decision  *consensus.Block // decided, and not yet stored

	ctx context.Context // that of the step under way
	err error
	now consensus.Time
	// uptime never goes back, whatever the clock does. Local timers run on it.
	uptime, wake time.Duration
	txsAdded     atomic.Bool
	counters     Counters

	network
	signing
	boxes     []*box
	late      lateEndorsements
	relay     relay
	collector collector
	fetcher   fetcher
	server    server
	catchUp   catchUp
	evidence  evidencePool
	proposer  proposer
}

// roster is a level's committee with our place in it.
type roster struct {
	*chain.Roster
	self int // -1 for an observer
}

// New returns a replica at the executor's level. The first Step starts it.
func New(config Config) (*Replica, error) {
	state := config.Executor.State()
	r := &Replica{Config: config, genesis: state.Genesis, verifier: chain.NewVerifier(state.Genesis), now: config.Clock()}
	if r.MinBlockInterval > r.firstRound() {
		return nil, fmt.Errorf("min_block_interval is %v: it must not exceed the chain's first_round, %v", r.MinBlockInterval, r.firstRound())
	}
	signed, err := r.loadSigningRecord()
	if err != nil {
		return nil, err
	}
	var headQC *consensus.QC
	if state.Level >= r.genesis.FirstLevel {
		if headQC, err = r.Store.Certificate(state.Level); err != nil {
			return nil, err
		}
	}
	if err := r.rememberTxs(state.Level); err != nil {
		return nil, err
	}
	r.setState(state)
	r.tenderbake = consensus.NewTenderbake(signed)
	r.process = consensus.RunDRC(consensus.Config{
		Synchronizer: r.genesis.Synchronizer(),
		Algorithm:    r.tenderbake,
		PullInterval: r.PullInterval,
		CommitteeAtLevel: func(level consensus.Level) (consensus.Committee, int) {
			roster := r.roster(level)
			return roster.Roster, roster.self
		},
	}, r.now, state.Head(headQC))
	r.beginLevel()
	return r, nil
}

// TxsAdded tells the replica that the mempool has grown. The host then calls Step.
func (r *Replica) TxsAdded() { r.txsAdded.Store(true) }

// Step does all the work that is due, and returns how long the host may wait
// before the next one if nothing arrives. After an error the node must stop.
func (r *Replica) Step(ctx context.Context) (time.Duration, error) {
	if r.err != nil {
		return 0, r.err
	}
	r.ctx, r.wake = ctx, math.MaxInt64
	r.readClock()
	r.process.Tick(r.now)
	if r.txsAdded.Swap(false) {
		r.proposer.unwanted = false
		r.completeProposals()
	}
	r.handleInbox()
	r.strikeLatePeers()
	r.applyChain()
	r.propose()
	r.settle()
	r.fallBack()
	r.requestChains()
	r.fetchValues()
	r.announce()
	r.flush()
	r.serveChain()
	return max(0, min(r.wake-r.uptime, time.Duration(r.process.Deadline()-r.now))), r.err
}

// settle verifies what is worth verifying and carries out the state machine's
// actions, until there are no more.
func (r *Replica) settle() {
	for r.err == nil {
		r.closeBoxes()
		r.relayVotes()
		r.verifyQuorum()
		actions := r.process.Actions()
		for _, action := range actions {
			r.perform(action)
		}
		if len(actions) > 0 {
			continue
		}
		r.relayCertificates()
		r.forwardVotes()
		if r.decision == nil {
			return
		}
		r.commitDecision()
	}
}

// feed hands the state machine a verified message.
func (r *Replica) feed(from *link, message consensus.Message) {
	handle := consensus.Self
	if from != nil {
		handle = from.handle
	}
	r.process.NewMessage(r.now, handle, message)
}

func (r *Replica) readClock() {
	now := r.Clock()
	r.uptime += max(0, time.Duration(now-r.now))
	r.now = now
}

// due reports whether an uptime has come, and otherwise asks for a step then.
func (r *Replica) due(at time.Duration) bool {
	if at > r.uptime {
		r.wake = min(r.wake, at)
	}
	return at <= r.uptime
}

// stepAgain asks for another step at once, for work that was left so that the
// inbox gets its turn.
func (r *Replica) stepAgain() { r.wake = r.uptime }

// fail stops the replica if err is not nil, and reports whether it has stopped.
func (r *Replica) fail(err error) bool {
	if r.err == nil {
		r.err = err
	}
	return r.err != nil
}

// firstRound is Δ(1), the unit of every local timer.
func (r *Replica) firstRound() time.Duration { return r.genesis.Protocol.FirstRound }

func (r *Replica) level() consensus.Level { return r.state.Level + 1 }

// roster returns that of the current level or the next.
func (r *Replica) roster(level consensus.Level) roster { return r.rosters[level-r.level()] }
