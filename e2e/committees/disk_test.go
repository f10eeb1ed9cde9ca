//go:build system

package committees

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

// folderBytes skips the files that the node deletes meanwhile.
func folderBytes(dir string) (size int64) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil {
			if info, err := entry.Info(); err == nil {
				size += info.Size()
			}
		}
		return nil
	})
	return size
}

// overwrite sets the same keys anew, so that the application's state does not grow.
func overwrite(t *testing.T, node *cluster.Node, keys, keyBytes, value int) {
	calls := make([]string, keys)
	for key := range calls {
		tx := base64.StdEncoding.EncodeToString(fmt.Appendf(nil, "%-*d=%d", keyBytes, key, value))
		calls[key] = fmt.Sprintf(`{"jsonrpc":"2.0","id":%d,"method":"broadcast_tx_async","params":{"tx":%q}}`, key, tx)
	}
	response, err := http.Post(node.URL(), "application/json", strings.NewReader("["+strings.Join(calls, ",")+"]"))
	require.NoError(t, err)
	answers, err := io.ReadAll(response.Body)
	require.NoError(t, errors.Join(err, response.Body.Close()))
	require.Equal(t, keys, bytes.Count(answers, []byte(`"hash"`)))
	commitOne(t, node)
}

func TestDiskUseLevelsOffUnderPruning(t *testing.T) {
	t.Parallel()
	const quarter, keys, keyBytes = 150, 1000, 120
	node := cluster.New(t, 1, 0, "--retain-blocks=20").Start().Nodes[0]
	h := homeOf(t, node)
	peaks := map[string]*[4]int64{h.StoreDir(): {}, h.IndexDir(): {}, h.KVDir(): {}}
	for i := range 4 * quarter {
		overwrite(t, node, keys, keyBytes, i)
		for dir, peak := range peaks {
			peak[i/quarter] = max(peak[i/quarter], folderBytes(dir))
		}
	}
	// Unpruned, the store and the index would each grow by more than the keys alone.
	const written = 2 * quarter * keys * keyBytes
	for dir, peak := range peaks {
		t.Logf("%s: the most bytes in each quarter: %v", filepath.Base(dir), *peak)
		assert.Less(t, peak[3]-peak[1], int64(written/2), dir)
	}
}
