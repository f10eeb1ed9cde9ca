package main

import (
	"go/parser"
	"go/token"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEveryBugStillApplies(t *testing.T) {
	sources, err := plant("../..", bugs)
	require.NoError(t, err)
	require.NotEmpty(t, sources)
	for path, source := range sources {
		_, err := parser.ParseFile(token.NewFileSet(), path, source, 0)
		require.NoError(t, err)
	}
}

func TestEditMustFitExactlyOnePlace(t *testing.T) {
	for _, before := range []string{"text that is not there", "return "} {
		_, err := plant("../..", []bug{{name: "misfit", edits: []edit{{rules, before, ""}}}})
		require.ErrorContains(t, err, "not once")
	}
}
