package store

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
	"github.com/tenderbake-go/tenderbake/internal/storage/migrate"
)

// addStep makes this the program of a later release, until undo or the test's end.
func addStep(t *testing.T, step migrate.Step) (undo func()) {
	today := format
	undo = func() { format = today }
	t.Cleanup(undo)
	format.Steps = append(format.Steps[:len(format.Steps):len(format.Steps)], step)
	return undo
}

func TestEarlierFormatIsMigratedBeforeItIsRead(t *testing.T) {
	for name, use := range map[string]func(disk.Disk, *chaintest.Chain) error{
		"open":  func(d disk.Disk, c *chaintest.Chain) error { _, err := Open(d, c.Genesis); return err },
		"reset": func(d disk.Disk, c *chaintest.Chain) error { return Reset(d, c.Genesis) },
	} {
		t.Run(name, func(t *testing.T) {
			c, d := chaintest.New(4, chaintest.Cheap), disk.NewMemory()
			s := open(t, d, c)
			require.NoError(t, save(s, c.Grow()))
			record := signing(c, 1, c.Value(bigTx(1)), c.Value(bigTx(2)))
			s.SaveSigned(record)
			require.NoError(t, s.Sync())
			// In the earlier format, the signing record has a byte in front.
			sealed, err := d.Get(keySigned)
			require.NoError(t, err)
			set(t, d, keySigned, append([]byte{0}, sealed...))
			undo := addStep(t, migrate.Step{From: keySigned, To: []byte{keySigned[0], keySigned[1] + 1}, Convert: func(b *migrate.Batch, key, value []byte) error {
				b.Set(key, value[1:])
				return nil
			}})

			d.FailCommits(errors.New("nothing may be written"))
			require.ErrorContains(t, use(d, chaintest.New(3, chaintest.Cheap)), "another chain")
			d.FailCommits(nil)
			require.NoError(t, use(d, c))
			requireSigned(t, open(t, d, c), record)
			undo()
			require.ErrorContains(t, use(d, c), "run the newer tenderbake")
		})
	}
}

func TestResetReportsDamageThatStopsAMigration(t *testing.T) {
	c, d := chaintest.New(4, chaintest.Cheap), disk.NewMemory()
	open(t, d, c)
	addStep(t, migrate.Step{Convert: func(*migrate.Batch, []byte, []byte) error { return ErrNotFound }})
	require.ErrorIs(t, Reset(d, c.Genesis), ErrDamaged)
}
