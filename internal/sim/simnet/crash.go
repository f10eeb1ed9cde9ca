package simnet

// This file holds what can befall a machine. None of it may be called during a
// step, and so from a rule or a watcher, except to light a fuse: use World.After.

import (
	"errors"
	"time"

	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

var (
	errPowerCut  = errors.New("the machine has lost power")
	errDiskFault = errors.New("the disk has failed a write")
)

// fuse stops a node in the middle of a step.
type fuse struct {
	// These count down to the fault, if they are above 0.
	operations, writes int
	// blown is set once the machine is dead. Its step runs on, to no effect.
	blown       bool
	writeFailed bool
	downFor     time.Duration
}

// Crash stops a node at once. It loses some of its unsynced writes, the last first.
func (n *Node) Crash() {
	if !n.Up() {
		return
	}
	n.disk.Crash(n.world.Rand.IntN(n.disk.Unsynced() + 1))
	n.process = nil
	n.hangUp()
	n.world.noteCrash(n)
}

// Restart starts a node that is down.
func (n *Node) Restart() {
	if n.Up() {
		return
	}
	if err := n.boot(); err != nil {
		n.world.violate(NoHalt, "node %d cannot start again: %v", n.Index, err)
	}
}

// CrashAfter lets a node that is up do count more writes and sends, and no more
// of that step or any other. It restarts after downFor, unless that is Forever.
func (n *Node) CrashAfter(count int, downFor time.Duration) {
	if n.Up() {
		n.fuse.operations, n.fuse.downFor = count+1, downFor
	}
}

// FailWrite lets a node that is up do count more writes, and fails the next. The
// node must then stop by itself, and restarts as after CrashAfter.
func (n *Node) FailWrite(count int, downFor time.Duration) {
	if n.Up() {
		n.fuse.writes, n.fuse.downFor = count+1, downFor
	}
}

// Defuse calls off CrashAfter and FailWrite.
func (n *Node) Defuse() {
	if n.Up() {
		n.fuse.operations, n.fuse.writes = 0, 0
	}
}

// Wipe crashes a node and empties its disk. It keeps its key.
func (n *Node) Wipe() {
	n.Crash()
	n.disk, n.appData, n.wiped, n.decided = disk.NewMemory(), appState{}, true, 0
	n.world.emit(n, Event{Kind: Wiped})
}

// SetSkew puts a node's clock ahead of the true time, or behind it.
func (n *Node) SetSkew(ahead time.Duration) {
	if ahead == n.skew {
		return
	}
	n.skew = ahead
	n.world.noteSkew(n)
}

// burn counts a write or a send, and reports whether the machine is dead.
func (f *fuse) burn() bool {
	if f.operations > 0 {
		f.operations--
		f.blown = f.operations == 0
	}
	return f.blown
}

func (n *Node) beforeCommit(sync bool) error {
	f := &n.fuse
	if f.burn() {
		return errPowerCut
	}
	if f.writes > 0 {
		if f.writes--; f.writes == 0 {
			f.writeFailed = true
			n.world.Stats.Reached[FailedWrite]++
			n.world.emit(n, Event{Kind: WriteFailed})
			return errDiskFault
		}
	}
	if sync {
		n.durable = nil
	} else if !n.Faulty {
		n.durableRecord() // while the disk still shows nothing else
	}
	return nil
}

func (n *Node) burnOut() {
	if n.fuse.blown {
		n.world.Stats.Reached[CrashInStep]++
	}
	downFor := n.fuse.downFor
	if n.Crash(); downFor != Forever {
		n.world.After(downFor, n.Restart)
	}
}
