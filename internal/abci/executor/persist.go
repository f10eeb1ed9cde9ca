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

// pruneBelow returns the first level that anyone still needs.
func (e *Executor) pruneBelow() consensus.Level {
	below := e.retainHeight
	if e.cfg.RetainBlocks > 0 {
		if ours := e.State().Level + 1 - consensus.Level(e.cfg.RetainBlocks); below <= 0 || ours < below {
			below = ours
		}
	}
	if below > e.store.Base() && e.cfg.KeepFrom != nil {
		below = min(below, e.cfg.KeepFrom())
	}
	return below
}

// mustPersistToPrune reports whether pruning is held up by enough levels that the
// application could still lose, and would need replayed.
func (e *Executor) mustPersistToPrune(below consensus.Level) bool {
	return e.conn.NeedsPersist() && below > max(e.store.Base(), e.durable+1) && e.State().Level-e.durable >= minPersistLevels
}

// pruneDurable drops the levels below one, as far as the application cannot lose them.
func (e *Executor) pruneDurable(below consensus.Level) error {
	if below <= e.store.Base() {
		return nil
	}
	if !e.conn.NeedsPersist() {
		e.durable = e.State().Level
	}
	return e.store.Prune(min(below, e.durable+1))
}
