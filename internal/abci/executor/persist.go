package executor

import (
	"github.com/tenderbake-go/tenderbake/consensus"
)

// minPersistLevels is the fewest levels that share a sync made only for pruning.
const minPersistLevels = 16

// Synced must follow each sync of the store. It lets the application write the
// levels that are now safely there.
func (e *Executor) Synced() error {
	if !e.unpersisted {
		return nil
	}
	return e.persist(false)
}

func (e *Executor) persist(sync bool) error {
	if err := e.conn.Persist(sync); err != nil {
		return err
	}
	e.unpersisted = false
	return nil
}

// Close makes the store durable, and then the application. It records a clean
// stop, after which an external application need not be restarted. It leaves the
// connection open.
func (e *Executor) Close() error {
	if e.session != nil && !e.uncommitted && !e.maybeFinalized {
		e.session.CleanStop = true
		e.store.SaveAppSession(*e.session)
	}
	return e.makeDurable()
}

func (e *Executor) makeDurable() error {
	if err := e.store.Sync(); err != nil {
		return err
	}
	return e.persist(true)
}

// prune drops the levels that nobody needs.
func (e *Executor) prune() error {
	level, below := e.State().Level, e.retainHeight
	if e.cfg.RetainBlocks > 0 {
		if ours := level + 1 - consensus.Level(e.cfg.RetainBlocks); below <= 0 || ours < below {
			below = ours
		}
	}
	if below <= e.store.Base() {
		return nil
	}
	if e.cfg.KeepFrom != nil {
		below = min(below, e.cfg.KeepFrom())
	}
	if !e.conn.NeedsPersist() {
		e.durable = level
	} else if below > e.durable+1 && level-e.durable >= minPersistLevels {
		if err := e.makeDurable(); err != nil {
			return err
		}
		e.durable = level
	}
	return e.store.Prune(min(below, e.durable+1))
}
