package sdk

import (
	"fmt"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/cometbft/cometbft/types"
	"github.com/prometheus/procfs"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/interop/internal/rig"
)

// spacing divides no engine's block time, so transfers come at every phase of a block.
const spacing = 230 * time.Millisecond

var contenders = []struct {
	name string
	// comet holds the changes to the SDK's config.toml. It is nil for Tenderbake.
	comet rig.Settings
}{
	{"CometBFT v0.40.1, the SDK's defaults", rig.Settings{}},
	{"CometBFT v0.40.1, tuned", rig.Settings{
		"consensus.timeout_commit": `"0s"`, "consensus.peer_gossip_sleep_duration": `"5ms"`, "p2p.flush_throttle_timeout": `"1ms"`,
	}},
	{"Tenderbake, tuned", nil},
}

// This asserts only that every transfer becomes final. The times are for the page.
func TestSubmitToFinalTime(t *testing.T) {
	transfers := 10
	if rig.Rewriting() {
		transfers = 200
	}
	table := "| Engine | Median | 90th percentile | Slowest |\n|---|--:|--:|--:|\n"
	load := readLoad()
	for _, c := range contenders {
		rig.Step(t, c.name, func(t *testing.T) {
			members := newNetwork(t, 4)
			if c.comet == nil {
				startAll(t, members...)
			} else {
				for _, m := range members {
					m.Configure(c.comet)
					m.StartWith("appd", appFlags...)
				}
			}
			for _, m := range members {
				m.AwaitHeight(t, 1)
			}
			times := members[0].timeTransfers(t, transfers)
			slices.Sort(times)
			ms := func(percent int) int64 {
				return times[(len(times)-1)*percent/100].Round(time.Millisecond).Milliseconds()
			}
			table += fmt.Sprintf("| %s | %d ms | %d ms | %d ms |\n", c.name, ms(50), ms(90), ms(100))
		})
	}
	table += fmt.Sprintf("\n%d transfers each, one every %v, on %d cores (%s, %s). Load average before the run: %s.\n",
		transfers, spacing, runtime.NumCPU(), readProcessor(), runtime.Version(), load)
	t.Log("\n" + table)
	if rig.Rewriting() {
		rig.Rewrite(t, "times", table)
	}
}

// timeTransfers sends on a schedule, without waiting for blocks, and returns how
// long each transfer took to be announced as executed.
func (m *member) timeTransfers(t *testing.T, count int) (times []time.Duration) {
	require.NoError(t, m.Client.Start())
	defer func() { require.NoError(t, m.Client.Stop()) }()
	events, err := m.Client.Subscribe(t.Context(), "", "tm.event='Tx'", count+1)
	require.NoError(t, err)
	// The client does not wait for a subscription's answer. This one's event shows that both stand.
	headers, err := m.Client.Subscribe(t.Context(), "", "tm.event='NewBlockHeader'", 1<<16)
	require.NoError(t, err)
	rig.Await(t, "a block", func() bool { return len(headers) > 0 })

	w, payee, sent := m.wallet(t, m.operator), newAccount("payee"), map[string]time.Time{}
	next := time.NewTicker(spacing)
	defer next.Stop()
	for len(times) < count {
		select {
		case <-next.C:
			tx := w.sign(payee)
			sent[string(tx)] = time.Now()
			result, err := m.Client.BroadcastTxSync(t.Context(), tx)
			require.NoError(t, err)
			require.Zero(t, result.Code, result.Log)
			if len(sent) == count {
				next.Stop()
			}
		case event := <-events:
			final := event.Data.(types.EventDataTx)
			times = append(times, time.Since(sent[string(final.Tx)]))
			require.Zero(t, final.Result.Code, final.Result.Log)
		case <-time.After(rig.Patience):
			t.Fatalf("only %d of %d transfers became final", len(times), count)
		}
	}
	rig.Await(t, "the balance", func() bool { return m.balance(t, payee) == int64(count) })
	return times
}

func readLoad() string {
	system, err := procfs.NewDefaultFS()
	if err != nil {
		return "unknown"
	}
	load, err := system.LoadAvg()
	if err != nil {
		return "unknown"
	}
	return fmt.Sprintf("%.2f", load.Load1)
}
