package cli

// This file has what the commands that work on a stopped node's data share.

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
	"github.com/tenderbake-go/tenderbake/internal/storage/store"
)

// withLockedHome runs work that must not run beside a node.
func withLockedHome(cmd *cobra.Command, work func(*cobra.Command, *home.Home) error) error {
	h, err := loadHome(cmd, nil)
	if err != nil {
		return err
	}
	unlock, err := h.Lock()
	if err != nil {
		return err
	}
	defer unlock()
	return work(cmd, h)
}

var errNoStore = errors.New("this node has never run, so it has no blocks")

func withStoreDisk(h *home.Home, use func(disk.Disk) error) error {
	if _, err := os.Stat(h.StoreDir()); errors.Is(err, fs.ErrNotExist) {
		return errNoStore
	}
	d, err := disk.OpenPebble(h.StoreDir(), disk.Options{Profile: disk.ProfileBlocks})
	if err != nil {
		return err
	}
	err = use(d)
	if closing := d.Close(); err == nil {
		return closing
	}
	return err
}

func withStore(h *home.Home, use func(*store.Store) error) error {
	return withStoreDisk(h, func(d disk.Disk) error {
		blocks, err := store.Open(d, h.Genesis)
		if err != nil {
			return err
		}
		return use(blocks)
	})
}

// wipe renames each folder before deleting it, so that a crash never leaves a
// half-deleted database.
func wipe(dirs ...string) error {
	for _, dir := range dirs {
		trash := dir + ".deleted"
		if err := os.RemoveAll(trash); err != nil {
			return err
		}
		if err := os.Rename(dir, trash); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("cannot delete %s: %w", dir, err)
		}
		if err := os.RemoveAll(trash); err != nil {
			return err
		}
	}
	return nil
}
