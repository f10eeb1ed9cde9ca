// Package version tells which build of Tenderbake is running.
package version

import "runtime/debug"

const module = "github.com/tenderbake-go/tenderbake"

// release is set by the linker in release builds:
//
//	-ldflags "-X github.com/tenderbake-go/tenderbake/internal/base/version.release=v1.2.3"
var release string

// String returns the release's name, else the module's version as the Go
// toolchain recorded it, else "devel".
func String() string {
	if release != "" {
		return release
	}
	info, _ := debug.ReadBuildInfo()
	return fromBuild(info)
}

// fromBuild also looks among the dependencies, for programs that embed a node.
func fromBuild(info *debug.BuildInfo) string {
	if info != nil {
		for _, m := range append([]*debug.Module{&info.Main}, info.Deps...) {
			if m.Path == module && m.Version != "" && m.Version != "(devel)" {
				return m.Version
			}
		}
	}
	return "devel"
}
