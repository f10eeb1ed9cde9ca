package metrics

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/net/p2p"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/observe/diagnosis"
	"github.com/tenderbake-go/tenderbake/internal/replica"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
)

// newMetrics reads a baker at level 7, which has dialled all the others.
func newMetrics(t *testing.T, bakers int) *Metrics {
	t.Helper()
	genesis := chaintest.New(bakers, chaintest.Cheap).Genesis
	view := &replica.View{Committee: genesis.Stake, Members: make([]replica.MemberView, bakers)}
	view.Level, view.Members[0].Self, view.Members[1].Benched = 7, true, true
	view.FirstRound, view.BlockDueFor, view.Members[1].CannotKeepUp = 3*time.Second, 2*time.Second, true
	reading := Reading{
		Report: &diagnosis.Report{
			Diagnosis: diagnosis.Diagnosis{Cause: diagnosis.Degraded, Missing: []int{1}, MissingPower: chaintest.Power},
			Facts:     diagnosis.Facts{Genesis: genesis, View: view, Now: genesis.Time.Add(time.Hour), Idle: time.Minute},
		},
		DiskBytes: map[string]int64{"store": 5},
	}
	for i := range bakers - 1 {
		reading.Peers = append(reading.Peers, p2p.PeerInfo{Hello: peer.Hello{Moniker: fmt.Sprint("peer", i)}, Outbound: true})
	}
	return New(func() Reading { return reading })
}

func scrape(t *testing.T, handler http.Handler) string {
	w := httptest.NewRecorder()
	handler.ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil))
	require.Equal(t, http.StatusOK, w.Code, w.Body.String())
	return w.Body.String()
}

func TestMetricsFollowTheNode(t *testing.T) {
	m, c := newMetrics(t, 4), chaintest.New(4, chaintest.Cheap)
	m.Committed(c.Grow([]byte("a"), []byte("b")).Value, false)
	m.Committed(c.Grow([]byte("c")).Value, true)
	m.AppAnswered("Commit", 2*time.Second)
	m.Signed(time.Second)
	d := m.TimeSyncs(disk.NewMemory())
	require.NoError(t, d.NewBatch().Commit(true))
	require.NoError(t, d.NewBatch().Commit(false))
	served := scrape(t, m.Handler())
	for _, line := range []string{
		"consensus_level 7", "consensus_blocks_total 2", "consensus_late_blocks_total 1", "consensus_txs_total 3",
		"consensus_block_interval_seconds_count 1", "consensus_total_power 40", "consensus_own_power 10", "consensus_missing_power 10",
		"consensus_benched_members 1", `diagnosis{cause="degraded"} 1`, `diagnosis{cause="healthy"} 0`,
		`p2p_peers{direction="out"} 3`, `p2p_peers{direction="in"} 0`, `app_call_seconds_sum{method="Commit"} 2`,
		"consensus_first_round_seconds 3", "consensus_idle_seconds 60", "consensus_block_due_seconds 2", "consensus_lagging_members 1",
		"signer_call_seconds_sum 1", "store_sync_seconds_count 1", `store_disk_bytes{database="store"} 5`,
	} {
		require.Contains(t, served, "\n"+prefix+line+"\n")
	}
}

func TestTheSeriesDoNotGrowWithTheNetwork(t *testing.T) {
	small, large := newMetrics(t, 4), newMetrics(t, 100)
	large.AppAnswered("Unheard", time.Second)
	series := func(m *Metrics) int { return strings.Count(scrape(t, m.Handler()), "\n"+prefix) }
	require.Equal(t, series(small), series(large))
}
