package store

import (
	"errors"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/storage/store/pb"
)

// Process identifies a process of this machine. The zero value is an unknown one.
type Process struct {
	Boot    string
	PID     int64
	Started int64 // in ticks since the boot
}

// AppSession records the node's last run with an external ABCI application. The next
// start uses it to tell whether that application may hold an uncommitted block.
type AppSession struct {
	Process Process
	// FirstLevel is the first level whose saved result is that process's own answer.
	FirstLevel consensus.Level
	// CleanStop says that the node stopped with every FinalizeBlock committed.
	CleanStop bool
}

// SaveAppSession replaces the record.
func (s *Store) SaveAppSession(session AppSession) {
	p := session.Process
	s.put(keyAppSession, &pb.AppSession{Boot: p.Boot, Pid: p.PID, Started: p.Started, FirstLevel: int64(session.FirstLevel), CleanStop: session.CleanStop})
	s.dirty = true
}

// AppSession returns the last record that was committed, or nil if there is none.
func (s *Store) AppSession() (*AppSession, error) {
	var r pb.AppSession
	switch err := read(s.disk, keyAppSession, &r); {
	case errors.Is(err, ErrNotFound):
		return nil, nil
	case err != nil:
		return nil, explain("the record of the application's process", err)
	}
	return &AppSession{Process{r.Boot, r.Pid, r.Started}, consensus.Level(r.FirstLevel), r.CleanStop}, nil
}
