package crashtest

// This file runs machines together, on a clock and a network of its own.

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/apps/kv"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica"
	"github.com/tenderbake-go/tenderbake/internal/sim/crashtest/witness"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

const (
	// latency is that of every link, and the least time between two steps.
	latency = time.Millisecond
	// patience is the simulated time that a chain has to reach a level.
	patience = time.Minute
)

var errStuck = errors.New("the chain does not go on")

type frame struct {
	from, to *machine
	lane     peer.Lane
	bytes    []byte
}

type network struct {
	setting
	genesis  *chain.Genesis
	founder  kv.Signer
	machines []*machine
	now      consensus.Time
	inFlight []frame
	witness  *witness.Checker
	written  int
	// states holds kv's map after each level that some machine has reported.
	states    []map[string]string
	committed map[string]bool
	// lateLevels counts those that took more than a round, and stakeChanges
	// those that changed the stake.
	lateLevels, stakeChanges int
	// violations are the broken promises so far.
	violations []error
}

func newNetwork(s setting) (*network, error) {
	n := &network{setting: s, witness: witness.New(), states: []map[string]string{{}}, committed: map[string]bool{}}
	n.founder.Key = sig.Ed25519.KeyFromSeed([32]byte{1})
	appState, err := json.Marshal(kv.Genesis{Accounts: []kv.GenesisAccount{{Address: n.founder.Address(), Balance: chaintest.Power}}})
	if err != nil {
		return nil, err
	}
	c := chaintest.New(s.bakers, chaintest.Cheap, func(g *chain.Genesis) {
		g.Protocol.Pace, g.Protocol.Votes, g.AppState = s.pace, s.votes, appState
	})
	n.genesis, n.founder.ChainID, n.now = c.Genesis, c.Genesis.ChainID, consensus.Time(c.Genesis.Time.UnixNano())
	for i, key := range c.Keys {
		n.machines = append(n.machines, &machine{network: n, index: i, key: key, disks: [2]*disk.Memory{disk.NewMemory(), disk.NewMemory()}})
	}
	return n, nil
}

func (n *network) check(err error) bool {
	if err != nil {
		n.violations = append(n.violations, err)
	}
	return err == nil
}

// runUntil moves time on until a condition holds or a promise is broken.
func (n *network) runUntil(done func() bool) {
	for deadline := n.now.Add(patience); len(n.violations) == 0 && !done(); {
		if n.now > deadline {
			n.check(fmt.Errorf("%w after level %d", errStuck, n.head()))
		}
		n.tick()
	}
}

func (n *network) tick() {
	next := n.now.Add(patience)
	for _, m := range n.machines {
		if m.up() {
			next = min(next, m.wakeAt)
		}
	}
	if n.now = n.now.Add(latency); len(n.inFlight) == 0 {
		n.now = max(n.now, next)
	}
	arrived := n.inFlight
	n.inFlight = nil
	for _, f := range arrived {
		f.to.receive(f)
	}
	for _, m := range n.machines {
		if m.up() && m.wakeAt <= n.now {
			m.step()
		}
	}
}

func (n *network) head() consensus.Level { return consensus.Level(len(n.states) - 1) }

func (n *network) allReported(level consensus.Level) bool {
	return !slices.ContainsFunc(n.machines, func(m *machine) bool { return m.reported < level })
}

// record takes a level that a machine reports, as it would to its clients.
func (n *network) record(e replica.Executed) {
	level := e.Value.Level()
	if n.check(n.witness.Decided(level, e.Value.Hash())); level <= n.head() {
		return
	}
	state := maps.Clone(n.states[level-1])
	for _, tx := range e.Value.Txs.List {
		if n.committed[string(tx)] {
			n.check(fmt.Errorf("%q is in the chain again at level %d", tx, level))
		}
		n.committed[string(tx)] = true
		if key, value, ok := strings.Cut(string(tx), "="); ok {
			state[key] = value
		}
	}
	n.states = append(n.states, state)
	if e.QC.Round > 1 {
		n.lateLevels++
	}
	if len(e.Result.ValidatorUpdates) > 0 {
		n.stakeChanges++
	}
}

// newWrite returns a transaction that no one has seen. Keys are written again
// and again, so a level that is skipped or replayed out of turn shows.
func (n *network) newWrite() []byte {
	n.written++
	return fmt.Appendf(nil, "%s=%d", keyName(n.written%keyCount), n.written)
}

const keyCount = 7

func keyName(i int) string { return fmt.Sprint("key", i) }
