package cli

import (
	"context"
	"encoding/hex"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/tenderbake-go/tenderbake/internal/apps/kv"
	"github.com/tenderbake-go/tenderbake/internal/rpc/client"
)

func queryCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "query KEY",
		Short: "Print the value of a key",
		Long: `Print the value of a key, as of the node's last level. A missing key exits with status 1.
Characters that cannot be printed appear as escapes; --json has the exact bytes.`,
		Example: `  tenderbake query greeting
  tenderbake query greeting --node 127.0.0.1:26667 --json`,
		Args: arguments(1, 1),
		RunE: withClient(func(cmd *cobra.Command, node remoteNode, args []string) error {
			answer, err := node.query(cmd.Context(), path, args[0])
			switch {
			case err != nil:
				return err
			case answer.missing():
				return fmt.Errorf("the key %q does not exist at level %d", args[0], answer.Level)
			case answer.Code != 0:
				return fmt.Errorf("the application refused the query: %v", txOutcome{answer.Code, answer.Log})
			}
			result := struct {
				Key   string `json:"key"`
				Value string `json:"value"`
				Bytes []byte `json:"value_base64"`
				Level int64  `json:"level"`
			}{args[0], string(answer.Value), append([]byte{}, answer.Value...), answer.Level}
			return show(cmd, result, func(w io.Writer) { printf(w, "%s\n", result.Value) })
		}),
	}
	cmd.Flags().StringVar(&path, "path", "", "The query's `path`, for applications that need one.")
	addClientFlags(cmd)
	return cmd
}

// queryAnswer is an application's answer to abci_query.
type queryAnswer struct {
	Code  uint32 `json:"code"`
	Space string `json:"codespace"`
	Log   string `json:"log"`
	Value []byte `json:"value"`
	Level int64  `json:"height,string"`
}

// missing recognises "key not found", from the kv application or from CometBFT's
// example.
func (a queryAnswer) missing() bool {
	return a.Space == kv.Codespace && a.Code == kv.CodeNotFound || a.Code == 0 && a.Log == "does not exist"
}

func (c remoteNode) query(ctx context.Context, path, data string) (queryAnswer, error) {
	result, err := call[struct{ Response queryAnswer }](ctx, c, "abci_query", client.Params{"path": path, "data": hex.EncodeToString([]byte(data))})
	return result.Response, err
}
