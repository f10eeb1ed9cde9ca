package sdk

import (
	"cmp"

	"github.com/prometheus/procfs"
)

func readProcessor() string {
	system, err := procfs.NewDefaultFS()
	if err != nil {
		return "unknown"
	}
	processors, err := system.CPUInfo()
	if err != nil || len(processors) == 0 {
		return "unknown"
	}
	return cmp.Or(processors[0].ModelName, "unknown")
}
