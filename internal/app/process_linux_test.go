package app

import (
	"io"
	"os"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"
)

const serveVariable = "TENDERBAKE_TEST_SERVE"

func TestTheListeningProcessIsIdentified(t *testing.T) {
	if address := os.Getenv(serveVariable); address != "" {
		serve(t, address, echo{})
		_, err := io.Copy(io.Discard, os.Stdin)
		require.NoError(t, err)
		return
	}
	name := t.Name()
	forEachScheme(t, func(t *testing.T, address string) {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+name+"$")
		child.Env = append(os.Environ(), serveVariable+"="+address)
		stdin, err := child.StdinPipe()
		require.NoError(t, err)
		require.NoError(t, child.Start())
		process := dial(t, address, nil).remote.session.Load().process
		require.EqualValues(t, child.Process.Pid, process.PID)
		require.Positive(t, process.Started)
		require.True(t, dial(t, address, nil).remote.session.Load().is(process))
		require.NoError(t, stdin.Close())
		require.NoError(t, child.Wait())
	})
}
