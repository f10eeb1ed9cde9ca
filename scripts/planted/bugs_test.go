package main

import (
	"go/parser"
	"go/token"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEveryBugStillApplies(t *testing.T) {
	for _, b := range bugs {
		sources, err := b.patch("../..")
		require.NoError(t, err, b.name)
		require.NotEmpty(t, sources, b.name)
		for path, source := range sources {
			_, err := parser.ParseFile(token.NewFileSet(), path, source, 0)
			require.NoError(t, err, b.name)
		}
	}
}

func TestEditMustFitExactlyOnePlace(t *testing.T) {
	for _, old := range []string{"text that is not there", "func "} {
		_, err := bug{edits: []edit{{rules, old, ""}}}.patch("../..")
		require.ErrorContains(t, err, "not once")
	}
}
