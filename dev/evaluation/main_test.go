package main

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/dev/plot"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

func TestEveryPartFillsItsSectionAndDrawsItsPlots(t *testing.T) {
	if _, err := sig.ByName(sig.NameBLS); err != nil {
		t.Skip(err)
	}
	docs := t.TempDir()
	var names []string
	var pages string
	for _, p := range parts {
		page, err := os.ReadFile(filepath.Join("../../docs", p.page))
		require.NoError(t, err)
		stale, err := plot.Replace(string(page), p.name, "STALE")
		require.NoError(t, err)
		path := filepath.Join(docs, p.page)
		require.NoError(t, os.WriteFile(path, []byte(stale), 0o644))
		require.NoError(t, redraw(docs, []string{p.name}, scale{sizes: []int{4, 40}, wide: []int{4}, largestMesh: 4, trials: 1}))
		page, err = os.ReadFile(path)
		require.NoError(t, err)
		require.NotContains(t, string(page), "STALE")
		pages += string(page)
	}
	for _, link := range regexp.MustCompile(`\(plots/([\w-]+\.svg)\)`).FindAllStringSubmatch(pages, -1) {
		names = append(names, link[1])
	}
	drawn, err := os.ReadDir(filepath.Join(docs, "plots"))
	require.NoError(t, err)
	require.NotEmpty(t, drawn)
	for _, file := range drawn {
		require.Contains(t, names, file.Name())
	}
}

func TestOneReplicaSendsWhatTheWholeMeshDoes(t *testing.T) {
	const bakers = 16
	derived, err := measureCost(scale{trials: 1}, modes[0], bakers)
	require.NoError(t, err)
	whole, err := simulateTraffic(modes[0], bakers)
	require.NoError(t, err)
	require.InEpsilon(t, whole.messages, derived.messages, 0.01)
	require.InEpsilon(t, whole.bytes, derived.bytes, 0.05)
}

func TestBadArgumentsAreNamed(t *testing.T) {
	require.ErrorContains(t, redraw(t.TempDir(), []string{"round"}, scale{}), `no part is called "round"`)
	require.ErrorContains(t, redraw(t.TempDir(), []string{"rounds"}, scale{}), "pass -docs")
}
