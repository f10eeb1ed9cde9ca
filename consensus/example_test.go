package consensus_test

import (
	"fmt"
	"time"

	"github.com/tenderbake-go/tenderbake/consensus"
)

// echo is a single-shot algorithm of two phases, which tolerates crashes and
// nothing worse. A level has only one possible value, so it needs no lock: the
// round's proposer announces it, and a quorum of echoes decides it.
type echo struct {
	p         *consensus.Process
	announced consensus.Value
	echoes    map[int]bool
}

// note is an announcement, or a member's echo of one.
type note struct {
	value  consensus.Value
	round  consensus.Round
	echoer int // -1 for the announcement
}

func (n note) At() (consensus.Level, consensus.Round) { return n.value.Level(), n.round }

func (*echo) Phases() consensus.Phase { return 2 }

func (e *echo) InitConsensusInstance(p *consensus.Process) consensus.Round {
	e.p = p
	e.FilterMessages()
	return 1
}

func (e *echo) FilterMessages() { e.announced, e.echoes = nil, map[int]bool{} }

func (e *echo) HandleConsensusMessage(_ consensus.Peer, message consensus.Message) {
	n, ok := message.(note)
	if !ok || n.value.Level() != e.p.Level() || n.round != e.p.Round() {
		return
	}
	if e.announced = n.value; n.echoer >= 0 {
		e.echoes[n.echoer] = true
	}
}

func (e *echo) EnterPhase() {
	committee, self := e.p.Committee()
	switch round := e.p.Round(); {
	case e.p.Phase() == 1 && committee.Proposer(round) == self:
		next := value{name: byte(e.p.Level()), level: e.p.Level(), parent: e.p.Head().QC}
		e.p.Emit(consensus.Broadcast{Message: note{next, round, -1}})
	case e.p.Phase() == 2 && e.announced != nil:
		e.p.Emit(consensus.Broadcast{Message: note{e.announced, round, self}})
	}
}

func (e *echo) GetDecision() (consensus.Block, bool) {
	if committee, _ := e.p.Committee(); int64(len(e.echoes)) < committee.Quorum() {
		return consensus.Block{}, false
	}
	ballot := consensus.Ballot{Kind: consensus.Endorse, Level: e.p.Level(), Round: e.p.Round(), Value: e.announced.Hash()}
	return consensus.Block{Value: e.announced, QC: &consensus.QC{Ballot: ballot}}, true
}

func (*echo) Act()                                          {}
func (*echo) Conclude(consensus.Block)                      {}
func (*echo) BetterHead(lowest *consensus.QC) *consensus.QC { return lowest }
func (*echo) Endorsable() *consensus.QC                     { return nil }

// Another algorithm, with another number of phases, runs under the same loop and
// synchronizer. Member 0 has crashed, so every level takes two rounds.
func ExampleSingleShot() {
	pace := consensus.ClockPace(durations(2*time.Second, 2*time.Second, time.Second))
	var processes []*consensus.Process
	for member := 1; member < 4; member++ {
		processes = append(processes, consensus.RunDRC(consensus.Config{
			Synchronizer: pace, Algorithm: &echo{}, PullInterval: time.Hour,
			CommitteeAtLevel: func(consensus.Level) (consensus.Committee, int) { return four, member },
		}, 0, consensus.Head{}))
	}
	for now := consensus.Time(0); now <= seconds(15); now = processes[0].Deadline() {
		for _, p := range processes {
			p.Tick(now)
		}
		for i, p := range processes {
			for _, action := range p.Actions() {
				switch a := action.(type) {
				case consensus.Broadcast:
					for _, to := range processes {
						to.NewMessage(now, consensus.Peer(1+i), a.Message)
					}
				case consensus.Decide:
					qc := a.Block.QC
					p.NewChain(now, consensus.Head{Level: qc.Level, Hash: qc.Value, Start: pace.LevelStart(p.Head()), QC: qc})
					if i == 0 {
						fmt.Printf("level %d: decided in round %d, at %v\n", qc.Level, qc.Round, time.Duration(now))
					}
				}
			}
		}
	}
	// Output:
	// level 1: decided in round 2, at 5s
	// level 2: decided in round 2, at 10s
	// level 3: decided in round 2, at 15s
}
