//go:build releases

package releases

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

var (
	commandLine = regexp.MustCompile(`(?m)^  (\S+)`)
	// One space after a flag's name comes the kind of its value, if it takes one.
	flagLine     = regexp.MustCompile(`(?m)^  (?:(-\w), |    )(--[\w-]+)( \S+)?(.*)`)
	variableName = regexp.MustCompile(`TENDERBAKE_[A-Z0-9_]+`)
)

// commands surveys every command and flag, by reading --help.
func commands(t *testing.T, program cluster.Program) []string {
	facts := describeCommand(t, program, nil)
	require.Contains(t, facts, "flag `tenderbake keys show --home`, which takes a value", "the help is not understood")
	return facts
}

// describeCommand returns the facts of a command and of those below it.
func describeCommand(t *testing.T, program cluster.Program, words []string) []string {
	command := strings.Join(slices.Concat([]string{"tenderbake"}, words), " ")
	facts := []string{"command `" + command + "`"}
	help := program.Run(t, slices.Concat(words, []string{"--help"})...)
	for section := range strings.SplitSeq(help, "\n\n") {
		switch title, body, _ := strings.Cut(section, "\n"); {
		case strings.HasSuffix(title, "Commands:"):
			for _, match := range commandLine.FindAllStringSubmatch(body, -1) {
				facts = append(facts, describeCommand(t, program, slices.Concat(words, match[1:]))...)
			}
		case strings.HasSuffix(title, "Flags:"):
			facts = append(facts, describeFlags(command, body)...)
		}
	}
	return facts
}

func describeFlags(command, help string) (facts []string) {
	for _, match := range flagLine.FindAllStringSubmatch(help, -1) {
		shorthand, name, value, usage := match[1], match[2], match[3], match[4]
		flag := "flag `" + command + " " + name + "`"
		if value == "" {
			facts = append(facts, flag+", which takes no value")
		} else {
			facts = append(facts, flag+", which takes a value")
		}
		if shorthand != "" {
			facts = append(facts, "shorthand "+shorthand+" of "+flag)
		}
		for _, variable := range variableName.FindAllString(usage, -1) {
			facts = append(facts, "variable "+variable+" of "+flag)
		}
	}
	return facts
}
