package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"
)

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Say how a node is doing, and why its chain is not moving",
		Long:  "Say how a node is doing, and why its chain is not moving. --json prints the whole result of the status method.",
		Example: `  tenderbake status
  tenderbake status --node tcp://127.0.0.1:26667 --json`,
		Args: arguments(0, 0),
		RunE: withClient(func(cmd *cobra.Command, node remoteNode, _ []string) error {
			whole, err := call[json.RawMessage](cmd.Context(), node, "status", nil)
			if err != nil {
				return err
			}
			var status nodeStatus
			if err := json.Unmarshal(whole, &status); err != nil {
				return fmt.Errorf("cannot read the node's status: %w", err)
			}
			return show(cmd, whole, status.print)
		}),
	}
	addClientFlags(cmd)
	return cmd
}

type nodeStatus struct {
	Node struct {
		ID      string `json:"id"`
		Chain   string `json:"network"`
		Moniker string `json:"moniker"`
	} `json:"node_info"`
	Sync struct {
		Level      int64     `json:"latest_block_height,string"`
		Time       time.Time `json:"latest_block_time"`
		CatchingUp bool      `json:"catching_up"`
	} `json:"sync_info"`
	Baker struct {
		Address string `json:"address"`
		Power   int64  `json:"voting_power,string"`
	} `json:"validator_info"`
	Tenderbake struct {
		Diagnosis string `json:"diagnosis"`
	} `json:"tenderbake"`
}

func (s nodeStatus) print(w io.Writer) {
	printf(w, "Chain\t%s\nNode\t%s (%s)\n", s.Node.Chain, s.Node.Moniker, s.Node.ID)
	printf(w, "Level\t%d", s.Sync.Level)
	if s.Sync.Level > 0 {
		printf(w, ", proposed %v ago", max(0, time.Since(s.Sync.Time)).Round(100*time.Millisecond))
	}
	if s.Sync.CatchingUp {
		printf(w, ", catching up")
	}
	if s.Baker.Power > 0 {
		printf(w, "\nRole\tbaker %s, with power %d\n", s.Baker.Address, s.Baker.Power)
	} else {
		printf(w, "\nRole\tobserver\n")
	}
	if s.Tenderbake.Diagnosis != "" {
		printf(w, "\n%s\n", s.Tenderbake.Diagnosis)
	}
}
