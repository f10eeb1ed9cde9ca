package store

import (
	"bytes"
	"fmt"
	"sync"
	"syscall"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/storage/disk"
	"github.com/tenderbake-go/tenderbake/internal/storage/store/pb"
)

func open(t testing.TB, d disk.Disk, c *chaintest.Chain) *Store {
	t.Helper()
	s, err := Open(d, c.Genesis)
	require.NoError(t, err)
	return s
}

func save(s *Store, l chaintest.Level) error {
	s.SaveDecision(l.Value, l.QC)
	if err := s.Sync(); err != nil {
		return err
	}
	s.SaveResult(l.Previous, l.Next, l.Answer)
	return s.Flush()
}

func dump(t testing.TB, d disk.Disk) (all map[string]string, size int) {
	all = map[string]string{}
	require.NoError(t, d.Scan(nil, nil, false, func(k, v []byte) bool {
		all[string(k)], size = string(v), size+len(k)+len(v)
		return true
	}))
	return all, size
}

func set(t testing.TB, d disk.Disk, key, value []byte) {
	b := d.NewBatch()
	b.Set(key, value)
	require.NoError(t, b.Commit(true))
}

func bigTx(fill byte) []byte { return bytes.Repeat([]byte{fill}, 2*maxInlineBody) }

// eventful grows a chain in which every kind of change happens.
func eventful(c *chaintest.Chain, n int) (levels []chaintest.Level) {
	for i := range n {
		draft := c.Draft([][]byte{{byte(i)}, {1}, bigTx(byte(i))}[:i%4]...)
		answer := &abci.ResponseFinalizeBlock{AppHash: []byte{byte(i)}}
		switch i % 6 {
		case 1:
			answer.ValidatorUpdates = []abci.ValidatorUpdate{c.Update(c.Keys[0], int64(5+i%7))}
		case 2:
			answer.ConsensusParamUpdates = &cmtproto.ConsensusParams{Block: &cmtproto.BlockParams{MaxBytes: int64(2<<20 + i), MaxGas: -1}}
		case 3:
			roster := c.State.Roster(c.State.Level + 1)
			draft.Time, draft.Author = draft.Time.Add(1500*time.Millisecond), roster.Members()[roster.Proposer(2)].Address
		case 4:
			draft.Evidence = []*chain.Evidence{c.Evidence(0)}
		}
		v, err := c.State.NewValue(draft)
		if err != nil {
			panic(err)
		}
		levels = append(levels, c.Apply(v, answer))
	}
	return levels
}

func requireState(t *testing.T, s *Store, want *chain.State) {
	t.Helper()
	got, err := s.State(want.Level)
	require.NoError(t, err)
	describe := func(state *chain.State) string {
		flat := *state
		flat.Genesis, flat.Stake, flat.Committees = nil, nil, nil
		text := fmt.Sprintf("%+v %v", flat, state.Stake.Hash())
		for _, c := range state.Committees {
			text += c.Hash().String()
		}
		return text
	}
	require.Equal(t, describe(want), describe(got))
}

func requireLevel(t *testing.T, s *Store, l chaintest.Level) {
	t.Helper()
	level := l.Value.Level()
	v, err := s.Value(level)
	require.NoError(t, err)
	require.Equal(t, l.Value.Encode(), v.Encode())
	encoded, err := s.EncodedValue(level)
	require.NoError(t, err)
	require.Equal(t, l.Value.Encode(), encoded)
	meta, err := s.Meta(level)
	require.NoError(t, err)
	require.Equal(t, []any{v.Hash(), l.QC, v.ParentQC, len(v.Txs.List), len(encoded)}, []any{meta.Hash(), meta.QC, meta.ParentQC, meta.TxCount, meta.Size})
	if level > s.Executed() {
		return
	}
	answer, err := s.Result(level)
	require.NoError(t, err)
	require.Equal(t, l.Answer.String(), answer.String())
	requireState(t, s, l.Previous)
	requireState(t, s, l.Next)
	params, err := s.Params(level)
	require.NoError(t, err)
	require.Equal(t, l.Previous.Params, params)
	committee, err := s.Committee(level)
	require.NoError(t, err)
	require.Equal(t, l.Next.Committee(level).Hash(), committee.Hash())
}

func TestEveryLevelReadsBackBeforeAndAfterARestart(t *testing.T) {
	for name, edit := range map[string]func(*chain.Genesis){
		"plain": func(*chain.Genesis) {},
		"seats": func(g *chain.Genesis) { g.Protocol.Seats, g.Protocol.CommitteeDelay, g.FirstLevel = 7, 3, 1000 },
	} {
		t.Run(name, func(t *testing.T) {
			c, d := chaintest.New(5, chaintest.Cheap, edit), disk.NewMemory()
			s, levels, benched := open(t, d, c), eventful(c, 40), 0
			for _, l := range levels {
				require.NoError(t, save(s, l))
				benched += len(l.Next.Benches[0])
			}
			require.Positive(t, benched)
			for _, s := range []*Store{s, open(t, d, c)} {
				for _, l := range levels {
					requireLevel(t, s, l)
				}
				for _, level := range []consensus.Level{-1, c.Genesis.FirstLevel - 1, c.State.Level + 1} {
					_, err := s.Meta(level)
					require.ErrorIs(t, err, ErrNotFound)
				}
			}
		})
	}
}

func TestReadersSeeDecisionsOnceSyncedAndResultsOnceFlushed(t *testing.T) {
	c := chaintest.New(4, chaintest.Cheap)
	s, l := open(t, disk.NewMemory(), c), c.Grow()
	s.SaveDecision(l.Value, l.QC)
	require.NoError(t, s.Flush())
	require.True(t, s.Dirty())
	_, err := s.Value(1)
	require.ErrorIs(t, err, ErrNotFound)
	require.NoError(t, s.Sync())
	s.SaveGenesis(l.Previous)
	require.NoError(t, s.Sync())
	s.SaveResult(l.Previous, l.Next, l.Answer)
	_, err = s.Result(1)
	require.ErrorIs(t, err, ErrNotFound)
	require.NoError(t, s.Flush())
	require.False(t, s.Dirty())
	requireLevel(t, s, l)
}

func TestADecisionCanChangeItsCertificateButNotItsValue(t *testing.T) {
	c, d := chaintest.New(4, chaintest.Cheap), disk.NewMemory()
	s, other, l := open(t, d, c), c.Value([]byte("other")), c.Grow()
	s.SaveDecision(l.Value, l.QC)
	l.QC = c.Certify(consensus.Endorse, 2, l.Value)
	require.NoError(t, save(s, l))
	requireLevel(t, s, l)
	s.SaveDecision(other, c.Certify(consensus.Endorse, 3, other))
	require.ErrorContains(t, s.Sync(), "level 1 is decided as")
	requireLevel(t, open(t, d, c), l)
}

func TestAFailedWriteIsSticky(t *testing.T) {
	c, d := chaintest.New(4, chaintest.Cheap), disk.NewMemory()
	s := open(t, d, c)
	d.FailCommits(syscall.ENOSPC)
	require.ErrorIs(t, save(s, c.Grow()), syscall.ENOSPC)
	d.FailCommits(nil)
	require.ErrorIs(t, s.Sync(), syscall.ENOSPC)
	require.Zero(t, s.Decided())
}

func TestAnotherChainOrFormatIsRefusedUntouched(t *testing.T) {
	c, d := chaintest.New(4, chaintest.Cheap), disk.NewMemory()
	require.NoError(t, save(open(t, d, c), c.Grow()))
	refuses := func(g *chain.Genesis, message string) {
		before, _ := dump(t, d)
		_, err := Open(d, g)
		require.ErrorContains(t, err, message)
		require.ErrorContains(t, Reset(d, g), message)
		after, _ := dump(t, d)
		require.Equal(t, before, after)
	}
	refuses(chaintest.New(3, chaintest.Cheap).Genesis, "another chain")
	set(t, d, keyFormat, seal(keyFormat, &pb.Format{Version: uint32(format.Latest() + 1)}))
	refuses(c.Genesis, "has format 2")
}

func TestDamageToAnyRecordIsReportedAndResetRepairsIt(t *testing.T) {
	c, whole := chaintest.New(5, chaintest.Cheap), disk.NewMemory()
	s := open(t, whole, c)
	for _, l := range eventful(c, 6) {
		require.NoError(t, save(s, l))
	}
	s.SaveSigned(signing(c, 1, c.Value(bigTx(1)), c.Value(bigTx(2))))
	s.SaveAppSession(AppSession{FirstLevel: 1})
	require.NoError(t, s.Sync())
	readAll := func(d disk.Disk) error {
		s, err := Open(d, c.Genesis)
		note := func(_ any, failure error) {
			if err == nil {
				err = failure
			}
		}
		for level := consensus.Level(1); err == nil && level <= c.State.Level; level++ {
			note(s.EncodedValue(level))
			note(s.Result(level))
			note(s.State(level - 1))
			note(s.Signed())
			note(s.AppSession())
			for _, m := range c.Genesis.Stake.Members() {
				note(s.Convicted(level, m.Address))
			}
		}
		return err
	}
	require.NoError(t, readAll(whole))
	records, _ := dump(t, whole)
	for victim := range records {
		d := disk.NewMemory()
		for key, value := range records {
			data := []byte(value)
			if key == victim {
				data[len(data)/2] ^= 1
			}
			set(t, d, []byte(key), data)
		}
		err := readAll(d)
		require.ErrorIs(t, err, ErrDamaged, "%x", victim)
		require.ErrorContains(t, err, "tenderbake reset")

		require.NoError(t, Reset(d, c.Genesis))
		record, err := open(t, d, c).Signed()
		require.NoError(t, err)
		ofRecord := victim == string(keySigned) || table(victim[0]) == tableLevels && levelOf([]byte(victim)) == c.State.Level+1
		require.Equal(t, ofRecord, record.Unsure, "%x", victim)
	}
}

func TestACrashAtAnyWriteLosesNothingSynced(t *testing.T) {
	c := chaintest.New(5, chaintest.Cheap)
	levels := eventful(c, sweepLevels+8)
	run := func(d disk.Disk) (synced consensus.Level, err error) {
		s, err := Open(d, c.Genesis)
		for err == nil && int(s.Executed()) < len(levels) {
			if err = save(s, levels[s.Executed()]); err == nil {
				err = s.Prune(s.Executed() - 2)
			}
			synced = s.Decided()
		}
		return synced, err
	}
	for point, finished := 0, false; !finished; point++ {
		d, writes := disk.NewMemory(), 0
		d.BeforeCommit(func(bool) error {
			if writes++; writes > point/2 {
				return syscall.EIO
			}
			return nil
		})
		synced, err := run(d)
		finished = err == nil
		d.BeforeCommit(nil)
		d.Crash(point % 2)
		s := open(t, d, c)
		require.GreaterOrEqual(t, s.Decided(), synced)
		for _, l := range levels[s.Base()-1 : s.Decided()] {
			requireLevel(t, s, l)
		}
		_, err = run(d)
		require.NoError(t, err)
		requireLevel(t, open(t, d, c), levels[len(levels)-1])
	}
}

func TestRollbackUndoesExactlyOneResult(t *testing.T) {
	c, d := chaintest.New(5, chaintest.Cheap), disk.NewMemory()
	s := open(t, d, c)
	require.ErrorContains(t, s.Rollback(), "none to roll back")
	s.SaveGenesis(c.State)
	for _, l := range eventful(c, 12) {
		s.SaveDecision(l.Value, l.QC)
		require.NoError(t, s.Sync())
		before, _ := dump(t, d)
		require.NoError(t, save(s, l))
		executed, _ := dump(t, d)
		require.NoError(t, s.Rollback())
		after, _ := dump(t, d)
		require.Equal(t, before, after)
		requireState(t, s, l.Previous)
		require.NoError(t, save(s, l))
		again, _ := dump(t, d)
		require.Equal(t, executed, again)
	}
}

func TestDigestCoversEveryEarlierEventAndOutlivesRestartsAndPruning(t *testing.T) {
	const last = 3 * sweepLevels
	event := []abci.Event{{Type: "new"}}
	digest := func(first *abci.ResponseFinalizeBlock, disturbed bool) uint32 {
		c, d := chaintest.New(1, chaintest.Cheap), disk.NewMemory()
		s := open(t, d, c)
		require.NoError(t, save(s, c.Apply(c.Value([]byte("tx")), first)))
		for c.State.Level < last {
			if disturbed {
				require.NoError(t, s.Prune(c.State.Level))
				require.NoError(t, s.Sync())
				s = open(t, d, c)
			}
			require.NoError(t, save(s, c.Apply(c.Value(), &abci.ResponseFinalizeBlock{})))
		}
		sum, err := s.Digest(last)
		require.NoError(t, err)
		return sum
	}
	plain := &abci.ResponseFinalizeBlock{TxResults: []*abci.ExecTxResult{{}}}
	want := digest(plain, false)
	require.Equal(t, want, digest(plain, true))
	require.NotEqual(t, want, digest(&abci.ResponseFinalizeBlock{TxResults: plain.TxResults, Events: event}, false))
	require.NotEqual(t, want, digest(&abci.ResponseFinalizeBlock{TxResults: []*abci.ExecTxResult{{Events: event}}}, false))
}

func TestReadersRaceWithPruning(t *testing.T) {
	c := chaintest.New(5, chaintest.Cheap)
	s, levels := open(t, disk.NewMemory(), c), eventful(c, 3*sweepLevels)
	var writer sync.WaitGroup
	defer writer.Wait()
	writer.Go(func() {
		for _, l := range levels {
			if save(s, l) != nil || s.Prune(l.Next.Level-1) != nil {
				panic("the writer failed")
			}
		}
	})
	for s.Executed() < c.State.Level {
		if level := s.Base(); level <= s.Executed() {
			_, errValue := s.Value(level)
			_, errState := s.State(level - 1)
			require.NotErrorIs(t, errValue, ErrDamaged)
			require.NotErrorIs(t, errState, ErrDamaged)
			_, _, err := s.Time(level)
			require.NoError(t, err)
		}
	}
}
