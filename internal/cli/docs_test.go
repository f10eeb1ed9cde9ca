package cli

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/require"
)

var update = flag.Bool("update", false, "rewrite the reference in docs/commands.md")

func descendants(cmd *cobra.Command) (all []*cobra.Command) {
	for _, member := range cmd.Commands() {
		all = append(append(all, member), descendants(member)...)
	}
	return all
}

func TestEveryCommandHasExamplesThatParse(t *testing.T) {
	word := regexp.MustCompile(`"[^"]*"|\S+`)
	for _, cmd := range append(descendants(newRoot()), newRoot()) {
		require.Contains(t, cmd.Example, cmd.CommandPath())
		for line := range strings.Lines(strings.ReplaceAll(cmd.Example, "\\\n", "")) {
			line, _, _ = strings.Cut(line, " > ")
			line, _, _ = strings.Cut(line, " | ")
			words := word.FindAllString(line, -1)
			if words[0] != "tenderbake" {
				continue
			}
			found, rest, err := newRoot().Find(words[1:])
			require.NoError(t, err, line)
			require.NoError(t, found.ParseFlags(rest), line)
			require.NoError(t, found.ValidateArgs(found.Flags().Args()), line)
			require.NoError(t, found.ValidateRequiredFlags(), line)
		}
	}
}

func cell(text string) string { return strings.ReplaceAll(text, "|", `\|`) }

func reference(cmd *cobra.Command) string {
	about := cmd.Long
	if about == "" {
		about = cmd.Short + "."
	}
	text := fmt.Sprintf("\n### %s\n\n%s\n\n```sh\n%s\n```\n", strings.TrimPrefix(cmd.Parent().CommandPath()+" "+cmd.Use, "tenderbake "),
		strings.ReplaceAll(about, "\n", " "), strings.TrimPrefix(strings.ReplaceAll(cmd.Example, "\n  ", "\n"), "  "))
	var rows, common []string
	settings := false
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if _, isSetting := f.Value.(settingFlag); isSetting && f.Name != "peer" {
			settings = true
			return
		}
		if slices.Contains([]string{"home", "node", "timeout", "json"}, f.Name) {
			common = append(common, "`--"+f.Name+"`")
			return
		}
		kind, usage := pflag.UnquoteUsage(f)
		rows = append(rows, fmt.Sprintf("| `%s` | %s | %s |\n", cell(strings.TrimSpace("--"+f.Name+" "+kind)), f.DefValue, cell(usage)))
	})
	if len(rows) > 0 {
		text += "\n| Flag | Default | Meaning |\n|---|---|---|\n" + strings.Join(rows, "")
	}
	if settings {
		common = append(common, "the flags of [settings](settings.md)")
	}
	if len(common) > 0 {
		text += "\nIt takes " + strings.Join(common, ", ") + ".\n"
	}
	return text
}

func TestTheDocsDescribeEveryCommand(t *testing.T) {
	const path, heading = "../../docs/commands.md", "\n## Reference\n"
	page, err := os.ReadFile(path)
	require.NoError(t, err)
	want, _, _ := strings.Cut(string(page), heading)
	want += heading
	for _, cmd := range descendants(newRoot()) {
		if cmd.Parent().Name() != "completion" {
			want += reference(cmd)
		}
	}
	if *update {
		require.NoError(t, os.WriteFile(path, []byte(want), 0o600))
		return
	}
	require.Equal(t, want, string(page), "run: go test ./internal/cli -run Docs -update")
}
