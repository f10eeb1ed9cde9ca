//go:build system

package committees

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

// waitStatus waits until the status command says something.
func waitStatus(t testing.TB, node *cluster.Node, says string) {
	t.Helper()
	cluster.WaitFor(t, "the status to say "+says, func() bool {
		return strings.Contains(cluster.Try(t, "status", "--node", node.RPC, "--json").Stdout, says)
	})
}

func TestBakerThatLostItsRecordSignsOnlyLater(t *testing.T) {
	t.Parallel()
	for name, notice := range map[string]string{
		"wiped":    "the signing record is missing",
		"restored": "a signature of this key that the signing record lacks",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			net := cluster.New(t, 4, 0, "--first-round=300ms").Start()
			witness, victim, spare := net.Nodes[0], net.Nodes[2], net.Nodes[3]
			data, backup := homeOf(t, victim).DataDir(), filepath.Join(t.TempDir(), "backup")
			driveTo(t, victim, 3)
			victim.Stop()
			require.NoError(t, os.CopyFS(backup, os.DirFS(data)))
			victim.Start()
			// With one baker away, every certificate needs the victim's signature.
			spare.Stop()
			driveTo(t, victim, witness.Level()+5)
			spare.Start()
			victim.Stop()
			require.NoError(t, os.RemoveAll(data))
			if name == "restored" {
				require.NoError(t, os.CopyFS(data, os.DirFS(backup)))
			}

			// The level under way at the restart is one at which it may have signed.
			driveTo(t, witness, witness.Level()+3)
			unsafeFrom := witness.Level()
			victim.Start()
			victim.WaitLog(notice)
			victim.WaitLog("signing again")
			spare.Stop()
			last := witness.Level() + 3
			driveTo(t, witness, last)
			signers, _ := endorsers(t, witness, last)
			require.Contains(t, signers, bakerOf(t, victim))
			signers, _ = endorsers(t, witness, unsafeFrom+1)
			require.NotContains(t, signers, bakerOf(t, victim))
			require.Empty(t, accused(t, witness))
		})
	}
}

func TestWipedBakerThatTheChainNeedsNamesTheOverride(t *testing.T) {
	t.Parallel()
	net := cluster.New(t, 2, 0, "--first-round=300ms").Start()
	witness, victim := net.Nodes[0], net.Nodes[1]
	driveTo(t, victim, 5)
	victim.Stop()
	require.NoError(t, os.RemoveAll(homeOf(t, victim).DataDir()))
	victim.Start()
	victim.WaitLevel(5)
	waitStatus(t, victim, "--sign-without-record")

	victim.Stop()
	victim.Start("--sign-without-record")
	requireSameBlock(t, commitOne(t, witness), net.Nodes...)
}
