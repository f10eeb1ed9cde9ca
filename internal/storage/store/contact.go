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

// Contact is what a node knows of the outside application that it last drove.
type Contact struct {
	Process Process
	// Since is the first level whose saved result is that process's own answer.
	Since consensus.Level
	// Settled says that the node stopped with every FinalizeBlock committed.
	Settled bool
}

// SaveContact replaces the contact.
func (s *Store) SaveContact(c Contact) {
	p := c.Process
	s.put(keyContact, &pb.Contact{Boot: p.Boot, Pid: p.PID, Started: p.Started, Since: int64(c.Since), Settled: c.Settled})
	s.dirty = true
}

// Contact returns the last contact that was committed, or nil if there is none.
func (s *Store) Contact() (*Contact, error) {
	var r pb.Contact
	switch err := read(s.disk, keyContact, &r); {
	case errors.Is(err, ErrNotFound):
		return nil, nil
	case err != nil:
		return nil, explain("the record of the application's process", err)
	}
	return &Contact{Process{r.Boot, r.Pid, r.Started}, consensus.Level(r.Since), r.Settled}, nil
}
