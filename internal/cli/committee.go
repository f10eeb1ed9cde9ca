package cli

import (
	"context"
	"errors"
	"io"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
	"github.com/tenderbake-go/tenderbake/internal/rpc/client"
)

func committeeCommand() *cobra.Command {
	var level int64
	cmd := &cobra.Command{
		Use:   "committee",
		Short: "List the bakers of a level, with their power",
		Example: `  tenderbake committee
  tenderbake committee --level 1 --json`,
		Args: arguments(0, 0),
		RunE: withClient(func(cmd *cobra.Command, node remoteNode, _ []string) error {
			if level < 0 {
				return usagef("--level must not be negative")
			}
			c, err := node.committee(cmd.Context(), level)
			if err != nil {
				return err
			}
			return show(cmd, c, c.print)
		}),
	}
	cmd.Flags().Int64Var(&level, "level", 0, "The level. The default is the one being decided.")
	addClientFlags(cmd)
	return cmd
}

type committee struct {
	Level   int64    `json:"level"`
	Power   int64    `json:"total_power,string"`
	Members []member `json:"members"`
}

type member struct {
	Address string        `json:"address"`
	Key     home.TypedKey `json:"pub_key"`
	Power   int64         `json:"voting_power,string"`
}

func (c remoteNode) committee(ctx context.Context, level int64) (committee, error) {
	all := committee{Level: level}
	for page := 1; ; page++ {
		args := client.Params{"page": strconv.Itoa(page), "per_page": "100"}
		if all.Level > 0 {
			args["height"] = strconv.FormatInt(all.Level, 10)
		}
		part, err := call[struct {
			Level   int64    `json:"block_height,string"`
			Members []member `json:"validators"`
			Total   int      `json:"total,string"`
		}](ctx, c, "validators", args)
		if err != nil {
			return all, err
		}
		if len(part.Members) == 0 || part.Total > chain.MaxMembers {
			return all, errors.New("the node's list of members does not add up")
		}
		all.Level, all.Members = part.Level, append(all.Members, part.Members...)
		for _, m := range part.Members {
			all.Power += m.Power
		}
		if len(all.Members) >= part.Total {
			return all, nil
		}
	}
}

func (c committee) print(w io.Writer) {
	printf(w, "Level %d has %s, with power %d in all.\n\nBAKER\tPOWER\tSHARE\n", c.Level, count(len(c.Members), "baker"), c.Power)
	for _, m := range c.Members {
		printf(w, "%s\t%d\t%.1f%%\n", m.Address, m.Power, 100*float64(m.Power)/float64(c.Power))
	}
}
