package kv

import (
	"bytes"
	"encoding/hex"
	"slices"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

var (
	signers   = []Signer{alice, bob, carol}
	bakerKeys = [][]byte{bakerA, bakerB, bakerC}
)

func drawBlock(t *rapid.T, n *node) *abci.RequestFinalizeBlock {
	n.now = n.now.Add(time.Duration(rapid.IntRange(1, 8).Draw(t, "seconds")) * time.Second)
	req := &abci.RequestFinalizeBlock{Height: n.level + 1, Time: n.now}
	if rapid.IntRange(0, 15).Draw(t, "fault") == 7 {
		level := rapid.Int64Range(0, n.level).Draw(t, "level")
		req.Misbehavior = append(req.Misbehavior, fault(rapid.SampledFrom(bakerKeys).Draw(t, "culprit"), level))
	}
	sent := map[Address]uint64{}
	for range rapid.IntRange(0, 5).Draw(t, "txs") {
		s := rapid.SampledFrom(signers).Draw(t, "signer")
		a, baker := n.account(s.Address()), rapid.SampledFrom(bakerKeys).Draw(t, "baker")
		nonce, amount := a.NextNonce+sent[a.Address], rapid.SampledFrom([]Amount{1, 39, 500, 1000}).Draw(t, "amount")
		sent[a.Address]++
		switch kind := rapid.IntRange(0, 3).Draw(t, "kind"); {
		case kind == 0:
			req.Txs = append(req.Txs, s.Delegate(nonce, baker, amount))
		case kind == 1:
			req.Txs = append(req.Txs, s.Undelegate(nonce, baker, amount))
		case kind == 2 && len(a.Delegations) > 0:
			req.Txs = append(req.Txs, s.Undelegate(nonce, a.Delegations[0].Key, a.Delegations[0].Amount))
		default:
			req.Txs = append(req.Txs, s.Transfer(nonce, rapid.SampledFrom(signers).Draw(t, "to").Address(), amount), []byte("k="+a.Address.String()))
		}
	}
	return req
}

func (n *node) run(req *abci.RequestFinalizeBlock) *abci.ResponseFinalizeBlock {
	res, err := n.FinalizeBlock(ctx, req)
	require.NoError(n.t, err)
	n.commit()
	return res
}

func TestStakeIsConservedAndUpdatesAlwaysApply(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		genesis := funded()
		genesis.Validators[0].Power += 100 // which is nobody's
		n := start(t, genesis, Options{CommitteeDelay: rapid.Int64Range(1, 3).Draw(t, "delay")})
		members, err := cmttypes.PB2TM.ValidatorUpdates(genesis.Validators)
		require.NoError(t, err)
		committee := cmttypes.NewValidatorSet(members)
		for range 20 {
			changes, err := cmttypes.PB2TM.ValidatorUpdates(n.run(drawBlock(t, n)).ValidatorUpdates)
			require.NoError(t, err)
			require.True(t, slices.IsSortedFunc(changes, func(a, b *cmttypes.Validator) int { return bytes.Compare(a.Address, b.Address) }))
			require.NoError(t, committee.UpdateWithChangeSet(changes))

			bakers, delegated := n.bakers(), map[Address]Amount{}
			supply := bakers.Burned + bakers.Total
			for _, owner := range []Address{alice.Address(), bob.Address(), carol.Address(), nobody} {
				a := n.account(owner)
				supply += a.Balance
				for _, u := range a.Unbonding {
					supply += u.Amount
				}
				for _, d := range a.Delegations {
					delegated[d.Baker] += d.Amount
				}
			}
			require.Equal(t, Amount(4100), supply)
			require.Len(t, bakers.Bakers, committee.Size())
			for _, b := range bakers.Bakers {
				_, member := committee.GetByAddress(b.Address[:])
				require.Equal(t, int64(b.Stake), member.VotingPower)
				require.Equal(t, b.Stake, delegated[b.Address])
			}
		}
	})
}

func TestReplayAfterACrashGivesTheSameAnswers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		steady, crashing := start(t, funded(), Options{}), start(t, funded(), Options{})
		var blocks []*abci.RequestFinalizeBlock
		var answers []*abci.ResponseFinalizeBlock
		var synced int64
		for i := range 12 {
			blocks = append(blocks, drawBlock(t, steady))
			answers = append(answers, steady.run(blocks[i]))
			if rapid.IntRange(0, 3).Draw(t, "crash") == 0 {
				crashing.disk.Crash(rapid.IntRange(0, crashing.disk.Unsynced()).Draw(t, "keep"))
				crashing.reopen(Options{})
				require.GreaterOrEqual(t, crashing.level, synced)
				if crashing.level > 0 {
					require.Equal(t, answers[crashing.level-1].AppHash, crashing.info().LastBlockAppHash)
				} else {
					_, err := crashing.InitChain(ctx, funded())
					require.NoError(t, err)
				}
			}
			for level := crashing.level; level < steady.level; level++ {
				require.Equal(t, answers[level], crashing.run(blocks[level]))
			}
			if persist := rapid.IntRange(0, 3).Draw(t, "persist"); persist > 0 {
				require.NoError(t, crashing.Persist(persist == 3))
				if persist == 3 {
					synced = crashing.level
				}
			}
			require.Equal(t, steady.query("", "k"), crashing.query("", "k"))
			require.Equal(t, steady.account(alice.Address()), crashing.account(alice.Address()))
		}
	})
}

func FuzzTx(f *testing.F) {
	for _, seed := range append(txs("", "a=b", "=", "stake:", "stake:00=1"),
		alice.Transfer(0, bob.Address(), 1), alice.Delegate(0, bakerC, 1), alice.Undelegate(0, bakerA, 1)) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, tx []byte) {
		switch w, m, err := parseTx(tx); {
		case m != nil:
			require.Equal(t, string(tx), stakePrefix+hex.EncodeToString(slices.Concat(m.body, m.signature)))
		case err == nil:
			require.Equal(t, string(tx), string(w.key())+"="+string(w.value()))
		}
		n := start(t, funded(), Options{})
		require.Equal(t, n.check(tx).Code, n.finalize(nil, tx).TxResults[0].Code)
	})
}
