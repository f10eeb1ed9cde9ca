package cli

import (
	"github.com/spf13/cobra"

	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
)

func testnetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "testnet --dir DIR",
		Short: "Write the homes of a network, to be run with start",
		Long: `Write the homes DIR/node0, DIR/node1, …, bakers first, each with all the others as its peers.
With --votes collector a baker lists only the bakers that it needs.
With the kv application, DIR/accounts holds the keys of two funded accounts: alice, who
also owns the bakers' stake, and bob. Each setting given, even an address, goes into every
node's file. Nothing is overwritten.`,
		Example: `  tenderbake testnet --bakers 4 --dir net
  tenderbake start --home net/node0`,
		Args: arguments(0, 0),
	}
	flags := addNetworkFlags(cmd, "The `folder` to write to.", savedSetting)
	addJSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if flags.dir == "" {
			return usagef("--dir is missing: name the folder to write to")
		}
		if err := flags.resolve(); err != nil {
			return err
		}
		if err := home.WriteTestnet(flags.dir, flags.testnet); err != nil {
			return err
		}
		nodes := make(nodeList, flags.testnet.Bakers+flags.testnet.Observers)
		for i := range nodes {
			h, err := home.Load(home.NodeDir(flags.dir, i), nil)
			if err != nil {
				return err
			}
			nodes[i] = describeNode(h)
		}
		if err := show(cmd, nodes, nodes.print); err != nil {
			return err
		}
		printf(cmd.ErrOrStderr(), "\nRun each node like this: tenderbake start --home %s\n", shellWord(home.NodeDir(flags.dir, 0)))
		return nil
	}
	return cmd
}
