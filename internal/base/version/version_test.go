package version

import (
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheVersionIsThisModulesWhereverItIs(t *testing.T) {
	ours := debug.Module{Path: module, Version: "v1.2.3"}
	require.Equal(t, "v1.2.3", fromBuild(&debug.BuildInfo{Main: ours}))
	require.Equal(t, "v1.2.3", fromBuild(&debug.BuildInfo{Main: debug.Module{Path: "app", Version: "v9.0.0"}, Deps: []*debug.Module{&ours}}))
	require.Equal(t, "devel", fromBuild(&debug.BuildInfo{Main: debug.Module{Path: module, Version: "(devel)"}}))
	require.Equal(t, "devel", fromBuild(nil))
}
