package metrics

import (
	"flag"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/tenderbake-go/tenderbake/dev/plot"
	"github.com/tenderbake-go/tenderbake/internal/observe/diagnosis"
)

var update = flag.Bool("update", false, "rewrite the table of metrics in docs/monitoring.md")

const pagePath, alertsPath = "../../../docs/monitoring.md", "../../../docs/alerts.yml"

type rule struct{ Alert, Expr string }

func readRules(t *testing.T) []rule {
	text, err := os.ReadFile(alertsPath)
	require.NoError(t, err)
	var file struct{ Groups []struct{ Rules []rule } }
	require.NoError(t, yaml.Unmarshal(text, &file))
	require.Len(t, file.Groups, 1)
	require.NotEmpty(t, file.Groups[0].Rules)
	return file.Groups[0].Rules
}

func TestAlertsUseOnlyMetricsAndCausesThatExist(t *testing.T) {
	served := scrape(t, newMetrics(t, 4).Handler())
	for _, r := range readRules(t) {
		for _, name := range regexp.MustCompile(prefix+`\w+`).FindAllString(r.Expr, -1) {
			require.Regexp(t, "\n"+name+"[ {]", served, r.Alert)
		}
		for _, match := range regexp.MustCompile(`cause=~?"([^"]*)"`).FindAllStringSubmatch(r.Expr, -1) {
			for cause := range strings.SplitSeq(match[1], "|") {
				require.Contains(t, diagnosis.Causes, diagnosis.Cause(cause), r.Alert)
			}
		}
	}
}

func metricsTable(t *testing.T) string {
	families, err := newMetrics(t, 4).registry.Gather()
	require.NoError(t, err)
	var rows [][]string
	for _, family := range families {
		if !strings.HasPrefix(family.GetName(), prefix) {
			continue
		}
		var labels []string
		for _, label := range family.GetMetric()[0].GetLabel() {
			labels = append(labels, "`"+label.GetName()+"`")
		}
		rows = append(rows, []string{"`" + family.GetName() + "`", strings.ToLower(family.GetType().String()), strings.Join(labels, " "), family.GetHelp()})
	}
	return plot.Table([]string{"Metric", "Type", "Labels", "Meaning"}, rows)
}

func TestDocsListEveryMetricAndCause(t *testing.T) {
	table := metricsTable(t)
	if *update {
		require.NoError(t, plot.Rewrite(pagePath, map[string]string{"metrics": table}))
	}
	page, err := os.ReadFile(pagePath)
	require.NoError(t, err)
	want, err := plot.Replace(string(page), "metrics", table)
	require.NoError(t, err)
	require.Equal(t, want, string(page), "run: go test ./internal/observe/metrics -update")

	_, causes, _ := strings.Cut(string(page), "| Cause |")
	causes, _, _ = strings.Cut(causes, "\n\n")
	var listed []diagnosis.Cause
	for _, row := range slices.Collect(strings.Lines(causes))[2:] {
		listed = append(listed, diagnosis.Cause(strings.Split(row, "`")[1]))
	}
	require.Equal(t, diagnosis.Causes, listed)
}
