package committees

import (
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/internal/abci/appconn"
	"github.com/tenderbake-go/tenderbake/internal/abci/executor"
	"github.com/tenderbake-go/tenderbake/internal/apps/kv"
	"github.com/tenderbake-go/tenderbake/internal/apps/noop"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
	"github.com/tenderbake-go/tenderbake/internal/daemon/home"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
	"github.com/tenderbake-go/tenderbake/internal/storage/store"
)

// A scribe makes the blocks that a network's bakers would, in far less time.
type scribe struct {
	t    testing.TB
	keys map[sig.Address]sig.PrivateKey
}

func newScribe(t testing.TB, net *cluster.Network) scribe {
	s := scribe{t, map[sig.Address]sig.PrivateKey{}}
	for _, node := range net.Nodes {
		key := homeOf(t, node).BakerKey
		s.keys[sig.AddressOf(key.Public().Bytes())] = key
	}
	return s
}

// next returns a block of one small write, endorsed by a bare quorum as in the fast pace.
func (s scribe) next(state *chain.State, parent *consensus.QC) (*chain.Value, *consensus.QC) {
	level := state.Level + 1
	roster := state.Roster(level)
	value, err := state.NewValue(chain.Draft{
		Time: state.Time.Add(time.Microsecond), Author: roster.Members()[roster.Proposer(1)].Address, ParentQC: parent,
		Txs: chain.HashTxs([][]byte{fmt.Appendf(nil, "key-%d=value-%d", level, level)}),
	})
	require.NoError(s.t, err)
	ballot := consensus.Ballot{Kind: consensus.Endorse, Level: level, Round: 1, Value: value.Hash()}
	message := chain.VoteBytes(state.Genesis.ChainID, ballot)
	var votes []*consensus.Vote
	for i, power := 0, int64(0); power < roster.Quorum(); i++ {
		votes = append(votes, &consensus.Vote{Ballot: ballot, Voter: i, Signature: s.keys[roster.Members()[i].Address].Sign(message)})
		power += roster.Power(i)
	}
	return value, roster.Certify(votes)
}

// extend adds levels to a stopped node's chain, and gives other stopped nodes a copy.
func (s scribe) extend(levels int64, node *cluster.Node, copies ...*cluster.Node) {
	h := homeOf(s.t, node)
	s.write(h, levels)
	for _, other := range copies {
		dir := homeOf(s.t, other).DataDir()
		require.NoError(s.t, os.RemoveAll(dir))
		require.NoError(s.t, os.CopyFS(dir, os.DirFS(h.DataDir())))
	}
}

func (s scribe) write(h *home.Home, levels int64) {
	t := s.t
	open := func(dir string, profile disk.Profile) (disk.Disk, func()) {
		d, err := disk.OpenPebble(dir, disk.Options{Profile: profile})
		require.NoError(t, err)
		return d, func() { require.NoError(t, d.Close()) }
	}
	blocks, closeBlocks := open(h.StoreDir(), disk.ProfileBlocks)
	defer closeBlocks()
	conn := appconn.InProcess(noop.New(), appconn.Concurrent(), appconn.Stateless())
	if h.Settings.App == home.AppKV {
		values, closeValues := open(h.KVDir(), disk.ProfileState)
		defer closeValues()
		application, err := kv.Open(values, kv.Options{})
		require.NoError(t, err)
		conn = appconn.InProcess(application, appconn.Concurrent(), appconn.PersistWith(application.Persist))
	}
	st, err := store.Open(unsynced{blocks}, h.Genesis)
	require.NoError(t, err)
	executor, err := executor.Start(t.Context(), executor.Config{Conn: conn, Store: st, Genesis: h.Genesis})
	require.NoError(t, err)

	var qc *consensus.QC
	if st.Decided() >= h.Genesis.FirstLevel {
		qc, err = st.Certificate(st.Decided())
		require.NoError(t, err)
	}
	for range levels {
		var value *chain.Value
		value, qc = s.next(executor.State(), qc)
		st.SaveDecision(value, qc)
		require.NoError(t, st.Sync())
		require.NoError(t, executor.Synced())
		_, err := executor.Execute(t.Context(), value, nil)
		require.NoError(t, err)
	}
	st.SaveSigned(store.SigningRecord{Signed: consensus.Signed{Level: qc.Level, Round: qc.Round}})
	require.NoError(t, executor.Close())
}

// unsynced is a disk that leaves durability to its Close.
type unsynced struct{ disk.Disk }

func (d unsynced) NewBatch() disk.Batch { return unsyncedBatch{d.Disk.NewBatch()} }

type unsyncedBatch struct{ disk.Batch }

func (b unsyncedBatch) Commit(bool) error { return b.Batch.Commit(false) }
