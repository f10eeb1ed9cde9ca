package chain_test

import (
	"bytes"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/chain"
	"github.com/tenderbake-go/tenderbake/internal/chain/chaintest"
	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

func withBLS(g *chain.Genesis) { g.Scheme = sig.BLS }

func TestForgedCertificatesAreRefused(t *testing.T) {
	for _, c := range []*chaintest.Chain{chaintest.New(4), chaintest.New(4, withBLS)} {
		good := c.Grow().QC
		committee, verifier := c.State.Committee(1), chain.NewVerifier(c.Genesis)
		require.NoError(t, verifier.Verify(verifier.AddQC(committee, good, nil)))
		for name, forge := range map[string]func(*consensus.QC){
			"another round":   func(qc *consensus.QC) { qc.Round++ },
			"another kind":    func(qc *consensus.QC) { qc.Kind = consensus.Preendorse },
			"another value":   func(qc *consensus.QC) { qc.Value[0]++ },
			"other voters":    func(qc *consensus.QC) { qc.Voters = consensus.Bitset{0b1110} },
			"a stray bit":     func(qc *consensus.QC) { qc.Voters = consensus.Bitset{0b10011} },
			"a long bitfield": func(qc *consensus.QC) { qc.Voters = consensus.Bitset{0b111, 0} },
			"a flipped bit":   func(qc *consensus.QC) { qc.Signature[40] ^= 1 },
			"a short tail":    func(qc *consensus.QC) { qc.Signature = qc.Signature[1:] },
			"too little power": func(qc *consensus.QC) {
				*qc = *committee.Certify([]*consensus.Vote{c.Vote(0, qc.Ballot), c.Vote(1, qc.Ballot)})
			},
		} {
			forged := *good
			forged.Signature = bytes.Clone(good.Signature)
			forge(&forged)
			require.Error(t, verifier.Verify(verifier.AddQC(committee, &forged, good)), "%s with %s", c.Genesis.Scheme.Name(), name)
		}
		extended, err := committee.Extend(good, []*consensus.Vote{c.Vote(3, good.Ballot)})
		require.NoError(t, err)
		require.Equal(t, 4, extended.Voters.Count())
		require.NoError(t, verifier.Verify(verifier.AddQC(committee, extended, nil)))
	}
}

func TestParentRoundIsVerifiedThoughTheHashOmitsIt(t *testing.T) {
	c := chaintest.New(4)
	c.Grow()
	value, verifier := c.Value(), chain.NewVerifier(c.Genesis)
	require.NoError(t, verifier.Verify(verifier.AddParent(c.State.Committee(1), &value.Outline, nil)))

	altered, err := chain.DecodeValue(value.Encode())
	require.NoError(t, err)
	altered.ParentQC.Round = 2
	require.NoError(t, altered.Seal())
	require.Equal(t, value.Hash(), altered.Hash())
	require.ErrorIs(t, verifier.Verify(verifier.AddParent(c.State.Committee(1), &altered.Outline, c.QC)), chain.ErrBadSignature)
}

func TestCheckNamesWhatIsWrong(t *testing.T) {
	c := chaintest.New(4, func(g *chain.Genesis) { g.Params.Block.MaxBytes, g.Params.Evidence.MaxBytes = 4096, 0 })
	c.Grow()
	require.NoError(t, c.State.Check(c.Value(someTxs(3)...)))
	require.ErrorContains(t, c.State.Check(c.Value(someTxs(16)...)), "over the limit")
	for want, spoil := range map[string]func(*chain.Value){
		"does not extend":       func(v *chain.Value) { v.Header.ChainID = "other" },
		"not later":             func(v *chain.Value) { v.Header.Time = c.State.Time.UTC() },
		"application hash":      func(v *chain.Value) { v.Header.AppHash = []byte{1} },
		"results hash":          func(v *chain.Value) { v.Header.LastResultsHash = nil },
		"next committee's hash": func(v *chain.Value) { v.Header.NextValidatorsHash = nil },
		"not in the committee":  func(v *chain.Value) { v.Header.ProposerAddress = make([]byte, 20) },
	} {
		value := c.Value()
		spoil(value)
		require.ErrorContains(t, c.State.Check(value), want)
	}
}

func TestBadAnswersAreNamed(t *testing.T) {
	c := chaintest.New(2)
	member, stranger := c.Keys[0], c.NewKey()
	for want, updates := range map[string][]abci.ValidatorUpdate{
		"who is not a member": {c.Update(stranger, 0)},
		"named twice":         {c.Update(member, 1), c.Update(member, 2)},
		"negative power":      {c.Update(member, -1)},
		"would be empty":      {c.Update(member, 0), c.Update(c.Keys[1], 0)},
		"total power":         {c.Update(stranger, 1<<62)},
		"chain's type":        {{Power: 1}},
	} {
		_, err := c.State.Next(c.Value(), &abci.ResponseFinalizeBlock{ValidatorUpdates: updates})
		require.ErrorContains(t, err, want)
	}
	_, err := c.State.Next(c.Value([]byte("tx")), &abci.ResponseFinalizeBlock{})
	require.ErrorContains(t, err, "0 results for 1 transactions")
	_, err = c.State.Next(c.Value(), &abci.ResponseFinalizeBlock{
		ConsensusParamUpdates: &cmtproto.ConsensusParams{Abci: &cmtproto.ABCIParams{VoteExtensionsEnableHeight: 9}},
	})
	require.ErrorIs(t, err, chain.ErrVoteExtensions)
}

// Stores and peers hold these hashes, so a change here needs a new format version.
func TestPinnedHashes(t *testing.T) {
	c := chaintest.New(4)
	c.Grow([]byte("a=1"))
	require.Equal(t, "D997736A781B4C0F707B8EC8957D49BA9513FC0A9E1B33F9B7934DFA0F448894", c.Genesis.Hash().String())
	require.Equal(t, "DC2A1531C41EEBDAA6C4B7539F80057B1F4F79EC71262746E6A4D219C803D15B", chain.HashTxs([][]byte{c.Value([]byte("b=2")).Encode()}).Hashes[0].String())
}

func FuzzDecodeValue(f *testing.F) {
	c := chaintest.New(4)
	f.Add(c.Grow().Value.Encode())
	draft := c.Draft([]byte("a"), nil)
	draft.Evidence = []*chain.Evidence{c.Evidence(0)}
	value, err := c.State.NewValue(draft)
	require.NoError(f, err)
	f.Add(value.Encode())
	f.Fuzz(func(t *testing.T, encoded []byte) {
		value, err := chain.DecodeValue(encoded)
		if err != nil {
			return
		}
		again, err := chain.DecodeValue(value.Encode())
		require.NoError(t, err)
		require.Equal(t, value.Hash(), again.Hash())
		verifier := chain.NewVerifier(c.Genesis)
		if verifier.Verify(verifier.AddParent(c.State.Stake, &value.Outline, nil)) == nil && value.ParentQC != nil {
			require.Equal(t, c.QC.Ballot, value.ParentQC.Ballot, "a forged eQC passed")
		}
	})
}

func BenchmarkDecodeValue(b *testing.B) {
	encoded := chaintest.New(4).Value(someTxs(4096)...).Encode()
	b.SetBytes(int64(len(encoded)))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := chain.DecodeValue(encoded); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkVerifyQC(b *testing.B) {
	c := chaintest.New(16)
	qc, verifier := c.Grow().QC, chain.NewVerifier(c.Genesis)
	for b.Loop() {
		if err := verifier.Verify(verifier.AddQC(c.State.Stake, qc, nil)); err != nil {
			b.Fatal(err)
		}
	}
}
