//go:build cgo

package timerslack

import (
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestThreadsHaveAMillisecondOfSlack(t *testing.T) {
	nanoseconds, _, errno := syscall.RawSyscall(syscall.SYS_PRCTL, syscall.PR_GET_TIMERSLACK, 0, 0)
	require.Zero(t, errno)
	require.EqualValues(t, 1_000_000, nanoseconds)
}
