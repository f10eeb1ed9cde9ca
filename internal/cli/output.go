package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"reflect"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/tenderbake-go/tenderbake/internal/observe/logs"
)

// printf sanitises every argument that is not a number.
func printf(w io.Writer, format string, args ...any) {
	safe := make([]any, len(args))
	for i, arg := range args {
		if v := reflect.ValueOf(arg); v.CanInt() || v.CanUint() || v.CanFloat() {
			safe[i] = arg
		} else {
			safe[i] = logs.Sanitize(fmt.Sprint(arg))
		}
	}
	_, _ = fmt.Fprintf(w, format, safe...) // show reports a result that was lost
}

func printJSON[T any](w io.Writer, result T) error {
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(result); err != nil {
		return err
	}
	_, err := w.Write(logs.SanitizeJSON(encoded.Bytes()))
	return err
}

func addJSONFlag(cmd *cobra.Command) { cmd.Flags().Bool("json", false, "Print the result as JSON.") }

// show prints a command's result: as JSON if --json is given, and else through
// text, whose tabs line up as columns.
func show[T any](cmd *cobra.Command, result T, text func(w io.Writer)) error {
	if asJSON, _ := cmd.Flags().GetBool("json"); asJSON {
		return printJSON(cmd.OutOrStdout(), result)
	}
	columns := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	text(columns)
	return columns.Flush()
}

func count[N int | int64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// shellWord quotes a path for a command that the user may paste.
func shellWord(path string) string {
	if strings.ContainsAny(path, " '\"$`\\&;|<>()*?[]{}#!~") {
		return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
	}
	return path
}
