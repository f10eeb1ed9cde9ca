package cli

import (
	"io"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/tenderbake-go/tenderbake/internal/base/version"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

func versionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "version",
		Short:   "Print the version",
		Example: "  tenderbake version --json",
		Args:    arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			build := struct {
				Version  string `json:"version"`
				Go       string `json:"go"`
				Platform string `json:"platform"`
				BLS      bool   `json:"bls"`
			}{version.String(), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH, sig.BLS != nil}
			return show(cmd, build, func(w io.Writer) { printf(w, "tenderbake %s (%s, %s)\n", build.Version, build.Go, build.Platform) })
		},
	}
	addJSONFlag(cmd)
	return cmd
}
