package cli

import (
	"errors"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
	"github.com/tenderbake-go/tenderbake/internal/storage/store"
)

func resetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reset",
		Short: "Delete a node's blocks, keeping its keys and signing record",
		Long: `Delete a stopped node's blocks, its index and the kv application's data. Its keys, settings and
signing record stay, so it signs nothing twice. At its next start it fetches the chain from its
peers, so at least one of them must hold every block. Reset an outside application yourself.`,
		Example: "  tenderbake reset --home net/node2",
		Args:    arguments(0, 0),
		RunE:    func(cmd *cobra.Command, _ []string) error { return withLockedHome(cmd, reset) },
	}
	addHomeFlag(cmd)
	addJSONFlag(cmd)
	return cmd
}

func reset(cmd *cobra.Command, h *home.Home) error {
	var result struct {
		// SetAside is where the store was moved, if it was too damaged for its signing
		// record to be read.
		SetAside string `json:"set_aside,omitempty"`
	}
	err := withStoreDisk(h, func(d disk.Disk) error { return store.Reset(d, h.Genesis) })
	if errors.Is(err, disk.ErrDamaged) {
		result.SetAside = h.StoreDir() + ".damaged-" + time.Now().UTC().Format("20060102T150405")
		if err = h.KeyUsed(); err == nil {
			err = os.Rename(h.StoreDir(), result.SetAside)
		}
	}
	if err != nil && !errors.Is(err, errNoStore) {
		return err
	}
	if err := wipe(h.KVDir(), h.IndexDir()); err != nil {
		return err
	}
	return show(cmd, result, func(w io.Writer) {
		if result.SetAside == "" {
			printf(w, "The blocks are deleted, and the keys and the signing record are kept.\n")
		} else {
			printf(w, "The store was too damaged to give up its signing record, and is now in %s.\n", result.SetAside)
			printf(w, "The node will sign nothing until it has caught up.\n")
		}
	})
}
