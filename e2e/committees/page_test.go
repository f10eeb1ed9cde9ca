package committees

import (
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

const pagePath = "../../docs/committees.md"

func TestPageAddsAFifthBakerAndRemovesTheFirst(t *testing.T) {
	t.Parallel()
	page := cluster.ReadPage(t, pagePath)
	var committees []string
	page.After = func(step cluster.Step) {
		if step.Command == "tenderbake committee" {
			committees = append(committees, step.Output())
		}
	}
	page.Run()
	address := func(home string) string {
		return regexp.MustCompile(`[0-9A-F]{40}`).FindString(page.Do("tenderbake keys show --home " + home).Output())
	}
	first, fifth := address("net/node0"), address("fifth")

	require.Len(t, committees, 2)
	require.Contains(t, committees[0], "has 5 bakers, with power 5000 in all")
	require.Contains(t, committees[0], first)
	require.Contains(t, committees[1], "has 4 bakers, with power 4000 in all")
	require.Contains(t, committees[1], fifth)
	require.NotContains(t, committees[1], first)
	require.Regexp(t, "Unbonding +1000 from "+first, page.Output("stake show alice"))
	require.Contains(t, page.Output("tenderbake verify"), "are sound, with 3 transactions and 2 committee changes")
}
