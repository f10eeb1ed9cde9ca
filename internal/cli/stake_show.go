package cli

import (
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenderbake-go/tenderbake/internal/apps/kv"
)

func stakeShowCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "show [ACCOUNT]",
		Short: "Show an account's stake, or else every baker's",
		Example: `  tenderbake stake show
  tenderbake stake show alice --home net`,
		Args: arguments(0, 1),
		RunE: withClient(func(cmd *cobra.Command, node remoteNode, args []string) error {
			if len(args) == 0 {
				return showBakers(cmd, node)
			}
			return showStake(cmd, node, args[0])
		}),
	}
	addHomeFlag(cmd)
	addClientFlags(cmd)
	return cmd
}

func showBakers(cmd *cobra.Command, node remoteNode) error {
	table, err := queryKV[kv.Bakers](cmd.Context(), node, kv.PathBakers, "")
	if err != nil {
		return err
	}
	return show(cmd, table, func(w io.Writer) {
		printf(w, "BAKER\tSTAKE\n")
		for _, baker := range table.Bakers {
			printf(w, "%v\t%d\n", baker.Address, baker.Stake)
		}
		printf(w, "Total\t%d\n", table.Total)
		if table.Burned > 0 {
			printf(w, "Slashed so far\t%d\n", table.Burned)
		}
	})
}

func showStake(cmd *cobra.Command, node remoteNode, name string) error {
	accounts, err := accountsOf(cmd)
	if err != nil {
		return err
	}
	address, err := findAccount(accounts, name)
	if err != nil {
		return err
	}
	account, err := queryKV[kv.Account](cmd.Context(), node, kv.PathAccount, address.String())
	if err != nil {
		return err
	}
	return show(cmd, account, func(w io.Writer) {
		printf(w, "Account\t%v\nBalance\t%d\n", account.Address, account.Balance)
		for _, d := range account.Delegations {
			printf(w, "Delegated\t%d to %v\n", d.Amount, d.Baker)
		}
		for _, u := range account.Unbonding {
			printf(w, "Unbonding\t%d from %v, until after level %d", u.Amount, u.Baker, u.AfterLevel)
			if !u.AfterTime.IsZero() {
				printf(w, " and %s", u.AfterTime.Format(time.RFC3339))
			}
			printf(w, "\n")
		}
	})
}
