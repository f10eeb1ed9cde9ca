package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
	"github.com/tenderbake-go/tenderbake/internal/storage/store"
)

func rollbackCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rollback",
		Short: "Forget the result of the last level, after an application's fault",
		Long: `Forget what the application made of a stopped node's last level, so that the next start executes
it again. The block stays decided. The index and the kv application's data are rebuilt from the
blocks. Roll an outside application back by one level yourself.`,
		Example: "  tenderbake rollback --home net/node2",
		Args:    arguments(0, 0),
		RunE:    func(cmd *cobra.Command, _ []string) error { return withLockedHome(cmd, rollback) },
	}
	addHomeFlag(cmd)
	addJSONFlag(cmd)
	return cmd
}

func rollback(cmd *cobra.Command, h *home.Home) error {
	var result struct {
		Level consensus.Level `json:"level"` // the last that is still executed
	}
	err := withStore(h, func(blocks *store.Store) error {
		if h.Settings.App == home.AppKV && blocks.Base() > h.Genesis.FirstLevel {
			return fmt.Errorf("the kv application cannot be rebuilt, because the blocks below level %d are pruned: "+
				"`tenderbake reset` fetches the chain again", blocks.Base())
		}
		// These are deleted first, because they must never be ahead of the store.
		rebuilt := []string{h.IndexDir()}
		if blocks.Base() == h.Genesis.FirstLevel {
			rebuilt = append(rebuilt, h.KVDir())
		}
		if err := wipe(rebuilt...); err != nil {
			return err
		}
		result.Level = blocks.Executed() - 1
		return blocks.Rollback()
	})
	if err != nil {
		return err
	}
	return show(cmd, result, func(w io.Writer) {
		printf(w, "Rolled back to level %d. The next start executes level %d again.\n", result.Level, result.Level+1)
	})
}
