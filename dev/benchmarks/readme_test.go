//go:build linux

package main

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/dev/plot"
)

var update = flag.Bool("update", false, "rewrite the README's table from "+manualPage)

func TestReadmeAgreesWithThePage(t *testing.T) {
	t.Chdir(repositoryFile(t, "."))
	if *update {
		require.NoError(t, writeReadme(readmePage, manualPage))
	}
	table, err := headlineTable(read(t, manualPage))
	require.NoError(t, err)
	readme := read(t, readmePage)
	want, err := plot.Replace(readme, readmeSection, table)
	require.NoError(t, err)
	require.True(t, want == readme, "the README's table differs from %s: run this test with -update, to get\n%s", manualPage, table)
}

func TestPublishingWritesBothPages(t *testing.T) {
	page, measured := read(t, repositoryFile(t, manualPage)), samples{}
	for _, h := range headlines {
		measured[key{h.figure, ours}] = []float64{1000, 2000, 4000}
		measured[key{h.figure, tuned}] = []float64{7}
		measured[key{h.figure, shipped}] = []float64{9}
	}
	t.Chdir(t.TempDir())
	require.NoError(t, os.Mkdir("docs", 0o700))
	require.NoError(t, os.WriteFile(manualPage, []byte(page), 0o600))
	require.NoError(t, os.WriteFile(readmePage, []byte("<!-- begin speed --><!-- end speed -->"), 0o600))
	s := session{options: options{page: manualPage}, samples: measured}

	require.NoError(t, s.publish(t.Context(), nil))
	written := read(t, readmePage)
	require.Contains(t, written, "| 4 validators, transactions a second, in large batches | 2,000 | 7 |\n")
	require.Contains(t, written, "| 16 validators, median submit to final | 2,000 ms | 7 ms |\n")

	delete(measured, key{latency16, tuned})
	require.ErrorContains(t, s.publish(t.Context(), nil), string(latency16))
	require.Equal(t, written, read(t, readmePage))
}

func repositoryFile(t *testing.T, name string) string {
	root, err := output(exec.CommandContext(t.Context(), "go", "list", "-m", "-f", "{{.Dir}}"))
	require.NoError(t, err)
	return filepath.Join(root, name)
}

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}
