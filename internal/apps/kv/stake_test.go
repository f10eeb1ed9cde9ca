package kv

import (
	"encoding/binary"
	"math"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

func TestMovesChangeAccountsAndNetIntoUpdates(t *testing.T) {
	n := start(t, funded(), Options{})
	res := n.block(
		alice.Transfer(0, carol.Address(), 300), alice.Transfer(1, alice.Address(), 7),
		carol.Delegate(0, bakerC, 200), carol.Undelegate(1, bakerC, 200),
		carol.Delegate(2, bakerA, 30), carol.Delegate(3, bakerA, 20),
		bob.Undelegate(0, bakerB, 1000),
	)
	require.ElementsMatch(t, []abci.ValidatorUpdate{update(bakerA, 1050), update(bakerB, 0)}, res.ValidatorUpdates)
	require.Equal(t, Amount(700), n.account(alice.Address()).Balance)
	require.Equal(t, Account{
		Address: carol.Address(), Balance: 50, NextNonce: 4,
		Delegations: []Delegation{{AddressOf(bakerA), bakerA, 50}},
		Unbonding:   []Unbonding{{Baker: AddressOf(bakerC), Amount: 200, AfterLevel: 2 + maxAgeLevels}},
	}, n.account(carol.Address()))
	require.Equal(t, Bakers{Bakers: []Baker{{AddressOf(bakerA), bakerA, 1050}}, Total: 1050}, n.bakers())
	require.Equal(t, []abci.Event{{Type: "stake", Attributes: []abci.EventAttribute{
		{Key: "action", Value: "transfer", Index: true},
		{Key: "from", Value: alice.Address().String(), Index: true},
		{Key: "to", Value: carol.Address().String(), Index: true},
		{Key: "amount", Value: "300", Index: true},
	}}}, res.TxResults[0].Events)
}

func TestInvalidMovesGetTheirReason(t *testing.T) {
	n := start(t, funded(), Options{})
	spent := bob.Undelegate(0, bakerB, 1000)
	n.block(spent)
	n.refuses(spent, CodeBadNonce, "nonce is 0")
	n.refuses(alice.Delegate(1, bakerA, 1), CodeBadNonce, "next is 0")
	n.refuses(Signer{"other", alice.Key}.Delegate(0, bakerA, 1), CodeBadSignature, `chain "test"`)
	n.refuses(carol.Delegate(0, bakerA, 1), CodeInsufficient, "has no stake")
	n.refuses(alice.Transfer(0, bob.Address(), 1001), CodeInsufficient, "balance of 1000")
	n.refuses(alice.Delegate(0, bakerA, 1001), CodeInsufficient, "balance of 1000")
	n.refuses(alice.Undelegate(0, bakerB, 1), CodeInsufficient, "has 0 delegated")
	n.refuses(alice.Undelegate(0, bakerA, 1000), CodeNoCommittee, "no baker")
	n.refuses(alice.Delegate(0, bakerA[:31], 1), CodeBadBaker, "31 bytes")
	n.refuses(alice.Transfer(0, nobody, 1), CodeMalformed, "not an account")
	n.refuses(alice.Transfer(0, bob.Address(), 0), CodeMalformed, "above 0")
	n.refuses(alice.Transfer(0, bob.Address(), -1), CodeMalformed, "above 0")
	n.refuses(alice.sign(9, 0, bakerA, 1), CodeMalformed, "unknown kind")
}

func TestEveryDigitOfAMoveIsSigned(t *testing.T) {
	n, tx := start(t, funded(), Options{}), alice.Delegate(0, bakerA, 1)
	for i, digit := range tx {
		if tx[i] = '3'; digit != '3' {
			require.NotZero(t, n.check(tx).Code, "digit %d", i)
		}
		tx[i] = digit
	}
	require.Zero(t, n.check(tx).Code)
}

func TestAMoveThatFailedInABlockCannotBeReplayed(t *testing.T) {
	n, tooMuch := start(t, funded(), Options{}), alice.Transfer(0, carol.Address(), 1500)
	require.Equal(t, CodeInsufficient, n.finalize(nil, tooMuch).TxResults[0].Code)
	n.commit()
	n.block(bob.Transfer(0, alice.Address(), 1000))
	n.refuses(tooMuch, CodeBadNonce, "next is 1")
}

func TestMovesWaitInLineWithRecheckOnOrOff(t *testing.T) {
	for _, recheck := range []bool{false, true} {
		n := start(t, funded(), Options{})
		pay := func(nonce uint64, amount Amount) []byte { return alice.Transfer(nonce, bob.Address(), amount) }
		for nonce := range uint64(3) {
			require.Zero(t, n.check(pay(nonce, 300)).Code)
		}
		n.block(pay(0, 300))
		if recheck {
			require.Zero(t, n.check(pay(1, 300)).Code)
			require.Zero(t, n.check(pay(2, 300)).Code)
		}
		require.Equal(t, CodeBadNonce, n.check(pay(0, 300)).Code)
		require.Equal(t, CodeBadNonce, n.check(pay(4, 1)).Code)
		require.Equal(t, CodeInsufficient, n.check(pay(3, 101)).Code)
		require.Zero(t, n.check(pay(3, 100)).Code)
		// A full mempool may have turned that one away, so its nonce is not lost.
		require.Zero(t, n.check(pay(3, 99)).Code)
		n.block(pay(1, 300), pay(2, 300), pay(3, 99))
		require.Empty(t, n.waiting.moves)
	}
}

func TestWaitingMovesAreBounded(t *testing.T) {
	n := start(t, funded(), Options{})
	for nonce := range uint64(maxWaitingMoves) {
		require.Zero(t, n.check(alice.Delegate(nonce, bakerA, 1)).Code)
	}
	require.Equal(t, CodeLimit, n.check(alice.Delegate(maxWaitingMoves, bakerA, 1)).Code)
	for i := range maxWaitingAccounts + 1 {
		n.waiting.add(&move{from: AddressOf(numberedKey(i))}, nil)
	}
	require.LessOrEqual(t, len(n.waiting.moves), maxWaitingAccounts)
}

func numberedKey(i int) []byte { return binary.BigEndian.AppendUint64(make([]byte, 24), uint64(i)) }

func TestPowerBakersAndBondsAreBounded(t *testing.T) {
	rich := GenesisAccount{Address: alice.Address(), Balance: math.MaxInt64 - 10}
	n := start(t, initRequest(appState(rich), update(bakerA, 10)), Options{})
	n.refuses(alice.Delegate(0, bakerB, rich.Balance), CodeLimit, "add up to more")
	n.block(alice.Delegate(0, bakerB, maxPower-10))
	n.refuses(alice.Delegate(1, bakerA, 1), CodeLimit, "add up to more")

	busy := GenesisAccount{Address: bob.Address(), Balance: 1}
	for i := range MaxBakers {
		busy.Delegations = append(busy.Delegations, GenesisDelegation{numberedKey(i), 1})
	}
	n = start(t, initRequest(appState(busy, GenesisAccount{Address: alice.Address(), Balance: 100})), Options{})
	n.refuses(bob.Delegate(0, numberedKey(0), 1), CodeLimit, "lots")
	n.refuses(alice.Delegate(0, bakerA, 1), CodeLimit, "1000 bakers")
	var moves [][]byte
	for i := range uint64(20) {
		moves = append(moves, alice.Delegate(2*i, numberedKey(0), 2), alice.Undelegate(2*i+1, numberedKey(0), 1))
	}
	n.block(moves...)
	require.Len(t, n.account(alice.Address()).Unbonding, maxBondsAlike)
}

func TestStakeUnbondsUntilEvidenceIsTooOldInBothLevelsAndTime(t *testing.T) {
	for _, delay := range []int64{1, 4} {
		for _, timeFirst := range []bool{false, true} {
			n := start(t, funded(), Options{CommitteeDelay: delay})
			n.block(alice.Undelegate(0, bakerA, 400))
			for n.level < 1+delay { // the last level that it rules
				n.now = n.now.Add(maxAge)
				n.block()
			}
			want := []Unbonding{{AddressOf(bakerA), 400, n.level + maxAgeLevels, n.now.Add(maxAge)}}
			if n.now = want[0].AfterTime; timeFirst {
				n.now = n.now.Add(1)
			}
			for n.level < want[0].AfterLevel {
				n.block()
			}
			if !timeFirst {
				n.block()
			}
			require.Equal(t, want, n.account(alice.Address()).Unbonding)
			spend := alice.Transfer(1, bob.Address(), 1400)
			require.Equal(t, CodeInsufficient, n.check(spend).Code)

			n.now = n.now.Add(1)
			n.block()
			require.Empty(t, n.account(alice.Address()).Unbonding)
			require.Zero(t, n.check(spend).Code)
			n.block(spend)
		}
	}
}

func TestAFaultCostsOnlyTheStakeThatRuledThen(t *testing.T) {
	n := start(t, funded(), Options{})
	n.block(alice.Undelegate(0, bakerA, 100))                                // rules up to level 2
	n.block(alice.Undelegate(1, bakerA, 200), bob.Delegate(0, bakerA, 1000)) // up to 3, and from 4
	n.block()
	require.Equal(t, []abci.ValidatorUpdate{update(bakerA, 0)}, n.punish(fault(bakerA, 3), fault(bakerA, 3)))

	var left []Amount
	for _, s := range []Signer{alice, bob} {
		for _, u := range n.account(s.Address()).Unbonding {
			left = append(left, u.Amount)
		}
	}
	require.Equal(t, []Amount{100, 190, 665, 1000}, left)
	require.Equal(t, Amount(45), n.bakers().Burned)
	n.refuses(alice.Delegate(2, bakerA, 1), CodeBadBaker, "banned")

	require.Empty(t, n.punish(fault(bakerA, 4)))
	require.Equal(t, Amount(95), n.bakers().Burned, "a later fault reaches Bob's stake, and Alice's no more")
}

func TestABanHoldsInItsOwnBlock(t *testing.T) {
	res := start(t, funded(), Options{}).finalize([]abci.Misbehavior{fault(bakerA, 0)}, bob.Delegate(0, bakerA, 1))
	require.Equal(t, CodeBadBaker, res.TxResults[0].Code)
}

func TestTheLastBakerIsSlashedButStays(t *testing.T) {
	n := start(t, initRequest("", update(bakerA, 100), update(bakerB, 100)), Options{})
	n.block()
	updates := n.punish(fault(bakerA, 1), fault(bakerB, 1), fault(bakerC, 1), abci.Misbehavior{})
	require.ElementsMatch(t, []abci.ValidatorUpdate{update(bakerA, 0), update(bakerB, 95)}, updates)
}

func TestBakersKeysAreOfTheChainsType(t *testing.T) {
	if sig.BLS == nil {
		t.Skip(sig.ErrNoBLS)
	}
	r := rules{KeyType: cmttypes.ABCIPubKeyTypeBls12381}
	first, second := sig.BLS.KeyFromSeed([32]byte{1}).Public().Bytes(), sig.BLS.KeyFromSeed([32]byte{2}).Public().Bytes()
	genesis := initRequest(appState(GenesisAccount{Address: alice.Address(), Balance: 9}), abci.ValidatorUpdate{PubKey: r.wrap(first), Power: 1})
	genesis.ConsensusParams.Validator.PubKeyTypes = []string{cmttypes.ABCIPubKeyTypeEd25519, r.KeyType}
	n := start(t, genesis, Options{})
	n.refuses(alice.Delegate(0, bakerA, 1), CodeBadBaker, "bls12_381 keys")
	n.refuses(alice.Delegate(0, make([]byte, len(first)), 1), CodeBadBaker, "bls12_381 keys")
	updates := n.block(alice.Delegate(0, second, 2)).ValidatorUpdates
	require.Len(t, updates, 1)
	require.Equal(t, second, updates[0].PubKey.GetBls12381())
}

func TestABakerSchemeOverridesTheChainsKeyType(t *testing.T) {
	genesis := funded()
	genesis.ConsensusParams.Validator.PubKeyTypes = []string{cmttypes.ABCIPubKeyTypeBls12381}
	genesis.Validators = nil
	updates := start(t, genesis, Options{BakerScheme: sig.Ed25519}).block(alice.Delegate(0, bakerC, 2)).ValidatorUpdates
	require.Equal(t, bakerC, updates[0].PubKey.GetBls12381())
}
