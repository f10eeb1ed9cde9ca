package formats

import (
	"archive/zip"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
)

var release = flag.String("release", "", "write homes into the folder of testdata that has this name")

// sweptLevel is far enough for pruning to have deleted records, and not just hidden them.
const sweptLevel = 70

func TestWriteHomes(t *testing.T) {
	if *release == "" {
		t.Skip("run it with -release, in the checkout of that release")
	}
	for _, keys := range []string{"ed25519", "bls"} {
		for _, pace := range []string{"fast", "clock"} {
			t.Run(keys+"-"+pace, func(t *testing.T) {
				t.Parallel()
				path := filepath.Join("testdata", *release, keys+"-"+pace+".zip")
				require.NoFileExists(t, path, "what a release wrote is never written again")
				n := newNetwork(t, "--keys", keys, "--pace", pace, "--first-round=400ms", "--chain-id=formats")
				shortenRounds(t, n)
				txs := growChain(t, n)
				stopWithLock(t, n)
				writeArchive(t, path, n, makeRecord(t, n, txs))
			})
		}
	}
}

// shortenRounds lets a chain that has stood still for a minute go on within seconds.
func shortenRounds(t *testing.T, n network) {
	for _, node := range n.Nodes {
		path := filepath.Join(node.Home, "config", "genesis.json")
		genesis, err := os.ReadFile(path)
		require.NoError(t, err)
		shorter := strings.NewReplacer(`"round_knee": "10s"`, `"round_knee": "600ms"`, `"round_step": "1ms"`, `"round_step": "10ms"`)
		require.NoError(t, os.WriteFile(path, []byte(shorter.Replace(string(genesis))), 0o600))
		require.Equal(t, 600*time.Millisecond, homeOf(t, node).Genesis.Protocol.RoundKnee)
	}
}

// growChain puts writes, moves of stake and evidence on both sides of the base
// of n.locked. It returns the writes above it.
func growChain(t *testing.T, n network) (txs []string) {
	n.locked.Start("--retain-blocks=2")
	n.whole.Start()
	n.slashed.Start()
	n.whole.Commit("colour=red")
	n.whole.Commit("early=bird")
	n.stake(t, "transfer", "500", home.Friend, home.Founder)
	n.whole.WaitLevel(offenceLevel + 1)
	slash(t, n, n.unused)
	for level := n.whole.Level(); level < sweptLevel; {
		level = n.whole.Commit(fmt.Sprintf("count=%d", level))
	}
	cluster.WaitFor(t, "pruning", func() bool {
		n.whole.Commit(fmt.Sprintf("count=%d", time.Now().UnixNano()))
		return decode[struct {
			Sync struct {
				Base int64 `json:"earliest_block_height,string"`
			} `json:"sync_info"`
		}](t, call(t, n.locked, "/status")).Sync.Base >= sweptLevel
	})
	n.locked.Stop()
	n.locked.Start() // it prunes no more

	txs = []string{
		"colour=blue", "empty=", strings.Repeat("k", 200) + "=a key too long for the index to hold",
		"blob=" + strings.Repeat("b", 2<<10), "bulk=" + strings.Repeat("B", 40<<10),
	}
	for _, tx := range txs {
		n.whole.Commit(tx)
	}
	n.stake(t, "delegate", "300", n.whole.Home, home.Friend)
	n.stake(t, "undelegate", "100", n.locked.Home, home.Founder)
	slash(t, n, n.slashed)
	n.slashed.Stop()
	require.NoError(t, os.RemoveAll(homeOf(t, n.slashed).DataDir()))
	n.locked.WaitLevel(n.whole.Commit("colour=green"))
	return append(txs, "colour=green")
}

// slash reports two endorsements of a baker, and waits until it has lost its seat.
func slash(t *testing.T, n network, offender *cluster.Node) {
	h := homeOf(t, offender)
	vote := func(value byte) *consensus.Vote {
		ballot := consensus.Ballot{Kind: consensus.Endorse, Level: offenceLevel, Round: 1, Value: consensus.Hash{value}}
		return &consensus.Vote{
			Ballot: ballot, Voter: h.Genesis.Stake.Find(h.BakerKey.Public()), Signature: h.BakerKey.Sign(chain.VoteBytes(h.Genesis.ChainID, ballot)),
		}
	}
	_, err := n.whole.Client.BroadcastEvidence(t.Context(), chain.NewEvidence(vote(1), vote(2), h.Genesis.Stake, 0).Comet())
	require.NoError(t, err)
	baker := bakerOf(t, offender)
	cluster.WaitFor(t, "the offender to lose its seat", func() bool { return !strings.Contains(string(call(t, n.whole, "/validators")), baker) })
}

func stopWithLock(t *testing.T, n network) {
	n.whole.Stop()
	// The index and kv do not sync, so the kill would cost them their last levels.
	call(t, n.locked, colourSearch)
	n.locked.Stop()
	n.locked.Start()
	_, err := n.locked.Client.BroadcastTxSync(t.Context(), []byte("in=flight"))
	require.NoError(t, err)
	signer := startWithholder(t, n.whole)
	cluster.WaitFor(t, "a pQC", func() bool { return signer.refusedRound.Load() > 0 })
	first := signer.refusedRound.Load()
	cluster.WaitFor(t, "pQCs of later rounds", func() bool { return signer.refusedRound.Load() >= first+3 })
	n.locked.Kill()
	n.whole.Stop()
}

// makeRecord reads a copy of the homes, since opening one changes its files.
func makeRecord(t *testing.T, original network, txs []string) record {
	r := record{Time: time.Now().UTC(), Commands: map[string]json.RawMessage{}, Stored: map[string]stored{}, Calls: map[string]map[string]json.RawMessage{}}
	n := restore(t, os.DirFS(original.Dir))
	ask := func(command string) { r.Commands[command] = n.run(t, command) }
	ask("keys list --home DIR")
	for _, node := range []*cluster.Node{n.locked, n.whole} {
		name := nameOf(node)
		r.Stored[name], r.Calls[name] = readStored(t, node), map[string]json.RawMessage{}
		ask("keys show --home DIR/" + name)
		ask("verify --home DIR/" + name)
		n.start(node)
		for _, path := range callsFor(t, n, node, r.Stored[name], txs) {
			r.Calls[name][path] = call(t, node, path)
		}
		node.Stop()
	}
	requireEventful(t, r.Stored[nameOf(n.locked)], r.Stored[nameOf(n.whole)])
	return r
}

func callsFor(t *testing.T, n network, node *cluster.Node, s stored, txs []string) []string {
	paths := []string{
		"/genesis", `/abci_query?path="/bakers"`, `/abci_query?data="early"`, `/abci_query?data="count"`, colourSearch,
		fmt.Sprintf(`/tx_search?query="tx.height>%d"&per_page=3`, s.Base), `/tx_search?query="stake.amount>=100"`,
		`/tx_search?query="kv.key%20CONTAINS%20'kkk'"`, fmt.Sprintf(`/block_search?query="block.height=%d"`, s.Base),
		"/header_by_hash?hash=0x" + blockHash(t, node, int64(s.Base)), "/header_by_hash?hash=0x" + blockHash(t, node, int64(s.Decided)),
	}
	for level := s.Base; level <= s.Decided; level++ {
		for _, method := range []string{"block", "block_results", "commit", "validators", "consensus_params"} {
			paths = append(paths, fmt.Sprintf("/%s?height=%d", method, level))
		}
	}
	for _, tx := range txs {
		key, _, _ := strings.Cut(tx, "=")
		paths = append(paths, fmt.Sprintf("/abci_query?data=0x%X", key), fmt.Sprintf("/tx?hash=0x%X", cmttypes.Tx(tx).Hash()))
	}
	for _, name := range []string{home.Founder, home.Friend} {
		key, err := home.AccountsOf(n.Dir).Key(name)
		require.NoError(t, err)
		paths = append(paths, fmt.Sprintf(`/abci_query?path="/account"&data="%s"`, key.Address()))
	}
	return paths
}

// requireEventful keeps homes from being written that would prove too little.
func requireEventful(t *testing.T, locked, whole stored) {
	require.GreaterOrEqual(t, locked.Base, consensus.Level(sweptLevel))
	require.EqualValues(t, 1, whole.Base)
	require.Equal(t, whole.Decided, locked.Decided)
	require.Equal(t, locked.Decided+1, locked.Signed.Level)
	require.NotEmpty(t, locked.Signed.Lock)
	require.NotEmpty(t, locked.Signed.LockedValue)
	for _, s := range []stored{locked, whole} {
		require.Len(t, s.Convicted, 2)
		require.False(t, s.Signed.Unsure)
		require.Greater(t, s.Indexed, locked.Base)
		require.Greater(t, s.KVLevel, int64(locked.Base))
	}
}

func writeArchive(t *testing.T, path string, n network, r record) {
	encoded, err := json.Marshal(r)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(n.Dir, recordFile), encoded, 0o600))
	for _, node := range []*cluster.Node{n.locked, n.whole, n.slashed} {
		require.NoError(t, os.Remove(node.Home+".log"))
	}
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o755))
	file, err := os.Create(path)
	require.NoError(t, err)
	archive := zip.NewWriter(file)
	require.NoError(t, archive.AddFS(os.DirFS(n.Dir)))
	require.NoError(t, archive.Close())
	require.NoError(t, file.Close())
}
