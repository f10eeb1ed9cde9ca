//go:build !linux

package sdk

// procfs has CPUInfo only on Linux.
func readProcessor() string { return "unknown" }
