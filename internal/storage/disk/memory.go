package disk

import (
	"bytes"
	"slices"
	"sync"

	"github.com/google/btree"
)

const treeDegree = 16

// An entry's slices are never written to once it is made.
type entry struct{ key, value []byte }

// undo restores one key to what it was before a write.
type undo struct {
	entry
	existed bool
}

// Memory is a deterministic Disk that can crash and fail on demand.
type Memory struct {
	mu       sync.RWMutex
	tree     *btree.BTreeG[entry]
	unsynced [][]undo // one element per batch, oldest first
	failure  error
	hook     func(sync bool) error
	closed   bool
}

// NewMemory returns an empty disk.
func NewMemory() *Memory {
	less := func(a, b entry) bool { return bytes.Compare(a.key, b.key) < 0 }
	return &Memory{tree: btree.NewG(treeDegree, less)}
}

// Unsynced counts the batches that a crash could lose.
func (m *Memory) Unsynced() int {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return len(m.unsynced)
}

// Crash loses all but the first keep of the unsynced batches. The disk is then
// open, even if it was closed, and all that it holds is durable.
func (m *Memory) Crash(keep int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for i := len(m.unsynced) - 1; i >= max(keep, 0); i-- {
		for _, u := range slices.Backward(m.unsynced[i]) {
			if u.existed {
				m.tree.ReplaceOrInsert(u.entry)
			} else {
				m.tree.Delete(u.entry)
			}
		}
	}
	m.unsynced, m.closed = nil, false
}

// FailCommits makes every commit return err and write nothing, until it is
// called with nil.
func (m *Memory) FailCommits(err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.failure = err
}

// BeforeCommit sets a hook that runs before each commit, or with nil removes
// it. The hook may use the disk; an error from it fails the commit.
func (m *Memory) BeforeCommit(hook func(sync bool) error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.hook = hook
}

// Get implements Disk.
func (m *Memory) Get(key []byte) ([]byte, error) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	if m.closed {
		return nil, ErrClosed
	}
	e, ok := m.tree.Get(entry{key: key})
	if !ok {
		return nil, ErrNotFound
	}
	return bytes.Clone(e.value), nil
}

// Scan implements Disk.
func (m *Memory) Scan(from, to []byte, reverse bool, visit func(key, value []byte) bool) error {
	m.mu.Lock()
	tree, closed := m.tree.Clone(), m.closed // copy-on-write, so this is cheap
	m.mu.Unlock()
	if closed {
		return ErrClosed
	}
	belowTo := func(e entry) bool { return to == nil || bytes.Compare(e.key, to) < 0 }
	down := func(e entry) bool {
		return !belowTo(e) || bytes.Compare(e.key, from) >= 0 && visit(e.key, e.value)
	}
	switch {
	case !reverse:
		tree.AscendGreaterOrEqual(entry{key: from}, func(e entry) bool { return belowTo(e) && visit(e.key, e.value) })
	case to == nil:
		tree.Descend(down)
	default:
		tree.DescendLessOrEqual(entry{key: to}, down)
	}
	return nil
}

// NewBatch implements Disk.
func (m *Memory) NewBatch() Batch { return &memoryBatch{disk: m} }

// Close implements Disk. Crash opens the disk again.
func (m *Memory) Close() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.failure == nil {
		m.unsynced = nil
	}
	m.closed = true
	return nil
}

type writeKind uint8

const (
	writeSet writeKind = iota
	writeDelete
	writeDeleteRange // from key to value
)

type write struct {
	entry
	kind writeKind
}

type memoryBatch struct {
	disk   *Memory
	writes []write
}

func (b *memoryBatch) Set(key, value []byte)       { b.add(writeSet, key, value) }
func (b *memoryBatch) SetBulk(key, value []byte)   { b.add(writeSet, key, value) }
func (b *memoryBatch) Delete(key []byte)           { b.add(writeDelete, key, nil) }
func (b *memoryBatch) DeleteRange(from, to []byte) { b.add(writeDeleteRange, from, to) }

func (b *memoryBatch) add(kind writeKind, key, value []byte) {
	both := append(append(make([]byte, 0, len(key)+len(value)), key...), value...)
	b.writes = append(b.writes, write{entry{both[:len(key):len(key)], both[len(key):]}, kind})
}

func (b *memoryBatch) Commit(sync bool) error {
	m, writes := b.disk, b.writes
	b.writes = nil
	m.mu.RLock()
	hook := m.hook
	m.mu.RUnlock()
	if hook != nil {
		if err := hook(sync); err != nil {
			return err
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.closed {
		return ErrClosed
	}
	if m.failure != nil {
		return m.failure
	}
	undos := make([]undo, 0, len(writes))
	for _, w := range writes {
		undos = m.apply(w, undos)
	}
	if sync {
		m.unsynced = nil
	} else if len(writes) > 0 {
		m.unsynced = append(m.unsynced, undos)
	}
	return nil
}

func (m *Memory) apply(w write, undos []undo) []undo {
	switch w.kind {
	case writeSet:
		old, existed := m.tree.ReplaceOrInsert(w.entry)
		undos = append(undos, undo{entry{w.key, old.value}, existed})
	case writeDelete:
		if old, existed := m.tree.Delete(w.entry); existed {
			undos = append(undos, undo{old, true})
		}
	case writeDeleteRange:
		first := len(undos)
		m.tree.AscendRange(entry{key: w.key}, entry{key: w.value}, func(e entry) bool {
			undos = append(undos, undo{e, true})
			return true
		})
		for _, u := range undos[first:] {
			m.tree.Delete(u.entry)
		}
	}
	return undos
}
