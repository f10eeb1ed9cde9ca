package appconn

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/gofrs/flock"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/abci/abcitest"
)

const serveVariable, lockVariable = "TENDERBAKE_TEST_SERVE", "TENDERBAKE_TEST_LOCK"

func TestAListenerIsIdentifiedOnlyIfItLocksItsData(t *testing.T) {
	if address := os.Getenv(serveVariable); address != "" {
		if path := os.Getenv(lockVariable); path != "" {
			lock := flock.New(path)
			require.NoError(t, lock.Lock())
			defer func() { require.NoError(t, lock.Unlock()) }()
		}
		abcitest.Serve(t, address, echo{})
		_, err := io.Copy(io.Discard, os.Stdin)
		require.NoError(t, err)
		return
	}
	name := t.Name()
	listener := func(t *testing.T, address, lock string) (pid int) {
		child := exec.Command(os.Args[0], "-test.run=^"+name+"$")
		child.Env = append(os.Environ(), serveVariable+"="+address, lockVariable+"="+lock)
		stdin, err := child.StdinPipe()
		require.NoError(t, err)
		require.NoError(t, child.Start())
		t.Cleanup(func() {
			require.NoError(t, stdin.Close())
			require.NoError(t, child.Wait())
		})
		return child.Process.Pid
	}
	abcitest.ForEachScheme(t, func(t *testing.T, address string) {
		pid := listener(t, address, filepath.Join(t.TempDir(), "LOCK"))
		process := dial(t, address, nil).Process()
		require.EqualValues(t, pid, process.PID)
		require.Positive(t, process.Started)
		require.Equal(t, process, dial(t, address, nil).Process())
	})
	abcitest.ForEachScheme(t, func(t *testing.T, address string) {
		listener(t, address, "")
		require.Zero(t, dial(t, address, nil).Process(), "it may be a proxy")
	})
}
