package sig

import (
	"bytes"
	stded "crypto/ed25519"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	cmted "github.com/cometbft/cometbft/crypto/ed25519"
	"github.com/stretchr/testify/require"
)

// vote is as long as the bytes that a vote signs.
var vote = bytes.Repeat([]byte("vote "), 22)

func schemes() map[string]Scheme {
	all := map[string]Scheme{
		"ed25519":       Ed25519,
		"cheap-ed25519": Cheap(NameEd25519, [32]byte{1}),
		"cheap-bls":     Cheap(NameBLS, [32]byte{1}),
	}
	if bls, err := ByName(NameBLS); err == nil {
		all["bls"] = bls
	}
	return all
}

func forEachScheme(t *testing.T, test func(*testing.T, Scheme)) {
	for name, s := range schemes() {
		t.Run(name, func(t *testing.T) { test(t, s) })
	}
}

func forEachAggregating(t *testing.T, test func(*testing.T, Scheme)) {
	for name, s := range schemes() {
		if s.Name() == NameBLS {
			t.Run(name, func(t *testing.T) { test(t, s) })
		}
	}
}

func keyOf(s Scheme, member int) PrivateKey {
	return s.KeyFromSeed([32]byte{byte(member), byte(member >> 8)})
}

// committee is n members who have all signed vote.
type committee struct {
	keys   []PublicKey
	shares []Share
	claims []Claim
}

func newCommittee(s Scheme, n int) (c committee) {
	for i := range n {
		key := keyOf(s, i)
		signature := key.Sign(vote)
		c.keys = append(c.keys, key.Public())
		c.shares = append(c.shares, Share{i, signature})
		c.claims = append(c.claims, Claim{key.Public(), vote, signature})
	}
	return c
}

func bitfield(n int, shares []Share) []byte {
	signers := make([]byte, (n+7)/8)
	for _, s := range shares {
		signers[s.Signer/8] |= 1 << (s.Signer % 8)
	}
	return signers
}

func flipped(data []byte, i int) []byte {
	data = bytes.Clone(data)
	data[i] ^= 1
	return data
}

func TestSignatureBindsKeyMessageAndEveryByte(t *testing.T) {
	forEachScheme(t, func(t *testing.T, s Scheme) {
		key := keyOf(s, 0)
		signature := key.Sign(vote)
		require.Len(t, signature, s.SignatureSize())
		require.Equal(t, signature, keyOf(s, 0).Sign(vote))
		require.True(t, key.Public().Verify(vote, signature))
		require.True(t, key.Public().Verify(nil, key.Sign(nil)))
		require.False(t, keyOf(s, 1).Public().Verify(vote, signature))
		require.False(t, key.Public().Verify(flipped(vote, 7), signature))
		require.False(t, key.Public().Verify(vote, append(signature, 0)))
		for i := range signature {
			require.False(t, key.Public().Verify(vote, flipped(signature, i)), "byte %d altered", i)
			require.False(t, key.Public().Verify(vote, signature[:i]), "cut to %d bytes", i)
		}
	})
}

func TestKeysSurviveEncoding(t *testing.T) {
	forEachScheme(t, func(t *testing.T, s Scheme) {
		key := keyOf(s, 0)
		private, err := s.ParsePrivateKey(key.Bytes())
		require.NoError(t, err)
		public, err := s.ParsePublicKey(key.Public().Bytes())
		require.NoError(t, err)
		require.True(t, public.Verify(vote, private.Sign(vote)))
		require.Equal(t, Identity(key.Public()), Identity(public))
		require.NotEqual(t, Identity(keyOf(s, 1).Public()), Identity(public))

		_, err = s.ParsePrivateKey(key.Bytes()[1:])
		require.ErrorIs(t, err, ErrMalformed)
		_, err = s.ParsePublicKey(nil)
		require.ErrorIs(t, err, ErrMalformed)
	})
}

func TestBatchFailsOnAnyBadClaim(t *testing.T) {
	forEachScheme(t, func(t *testing.T, s Scheme) {
		require.True(t, s.VerifyBatch(nil))
		for _, n := range []int{1, 2, minEdBatch, 100} {
			claims := newCommittee(s, n).claims
			claims[n/2] = Claim{claims[n/2].Key, []byte("other"), keyOf(s, n/2).Sign([]byte("other"))}
			require.True(t, s.VerifyBatch(claims))
			for _, i := range []int{0, n - 1} {
				for _, signature := range [][]byte{nil, keyOf(s, n).Sign(vote)} {
					bad := slices.Clone(claims)
					bad[i].Signature = signature
					require.False(t, s.VerifyBatch(bad), "claim %d of %d", i, n)
				}
			}
		}
		// A plain sum of the signatures would not notice a swap.
		claims := newCommittee(s, 8).claims
		claims[0].Signature, claims[1].Signature = claims[1].Signature, claims[0].Signature
		require.False(t, s.VerifyBatch(claims))
	})
}

func TestAggregateHoldsForExactlyItsSigners(t *testing.T) {
	forEachAggregating(t, func(t *testing.T, s Scheme) {
		const n = 43
		c := newCommittee(s, n)
		a := s.NewAggregator(c.keys)
		random := rand.New(rand.NewPCG(1, 2))
		for range 20 {
			random.Shuffle(n, func(i, j int) { c.shares[i], c.shares[j] = c.shares[j], c.shares[i] })
			k := 2 + random.IntN(n-2)
			aggregate, err := a.Aggregate(nil, c.shares[:k])
			require.NoError(t, err)
			require.NoError(t, a.Verify(bitfield(n, c.shares[:k]), vote, aggregate))
			require.ErrorIs(t, a.Verify(bitfield(n, c.shares[:k]), flipped(vote, 0), aggregate), ErrWrongSignature)
			require.ErrorIs(t, a.Verify(bitfield(n, c.shares[:k+1]), vote, aggregate), ErrWrongSignature)
			require.ErrorIs(t, a.Verify(bitfield(n, c.shares[1:k]), vote, aggregate), ErrWrongSignature)

			grown, err := a.Aggregate(aggregate, c.shares[k:])
			require.NoError(t, err)
			require.NoError(t, a.Verify(bitfield(n, c.shares), vote, grown))
			same, err := a.Aggregate(grown, nil)
			require.NoError(t, err)
			require.Equal(t, grown, same)
		}
	})
}

func TestAggregateHoldsForOneListOfKeys(t *testing.T) {
	forEachAggregating(t, func(t *testing.T, s Scheme) {
		c := newCommittee(s, 4)
		aggregate, err := s.NewAggregator(c.keys).Aggregate(nil, c.shares[:3])
		require.NoError(t, err)
		require.NoError(t, s.NewAggregator(c.keys).Verify([]byte{7}, vote, aggregate))
		require.ErrorIs(t, s.NewAggregator(c.keys[:3]).Verify([]byte{7}, vote, aggregate), ErrWrongSignature)
		require.ErrorIs(t, s.NewAggregator(c.keys).Verify([]byte{1}, vote, c.shares[0].Signature), ErrWrongSignature)
	})
}

func TestAggregatorNamesBadInput(t *testing.T) {
	forEachAggregating(t, func(t *testing.T, s Scheme) {
		c := newCommittee(s, 4)
		a := s.NewAggregator(c.keys)
		all, err := a.Aggregate(nil, c.shares)
		require.NoError(t, err)
		require.ErrorIs(t, a.Verify(nil, vote, all), ErrBitfieldLength)
		require.ErrorIs(t, a.Verify([]byte{15, 0}, vote, all), ErrBitfieldLength)
		require.ErrorIs(t, a.Verify([]byte{31}, vote, all), ErrUnknownSigner)
		require.ErrorIs(t, a.Verify([]byte{0}, vote, all), ErrNoSigners)
		require.ErrorIs(t, a.Verify([]byte{15}, vote, all[1:]), ErrMalformed)

		refusal := func(aggregate []byte, shares ...Share) error {
			_, err := a.Aggregate(aggregate, shares)
			return err
		}
		require.ErrorIs(t, refusal(nil), ErrNoSigners)
		require.ErrorIs(t, refusal(nil, Share{4, all}), ErrUnknownSigner)
		require.ErrorIs(t, refusal(nil, Share{-1, all}), ErrUnknownSigner)
		require.ErrorIs(t, refusal(nil, Share{0, nil}), ErrMalformed)
		require.ErrorIs(t, refusal(all[1:], c.shares[0]), ErrMalformed)
	})
}

func TestCheapHasTheShapeOfTheRealScheme(t *testing.T) {
	forEachScheme(t, func(t *testing.T, s Scheme) {
		cheap := Cheap(s.Name(), [32]byte{2})
		require.Equal(t, s.SignatureSize(), cheap.SignatureSize())
		require.Len(t, keyOf(cheap, 0).Bytes(), len(keyOf(s, 0).Bytes()))
		require.Len(t, keyOf(cheap, 0).Public().Bytes(), len(keyOf(s, 0).Public().Bytes()))
		require.Equal(t, s.NewAggregator(nil) == nil, cheap.NewAggregator(nil) == nil)
		require.False(t, keyOf(s, 0).Public().Verify(vote, keyOf(cheap, 0).Sign(vote)), "signed under another secret")
	})
}

func TestEd25519IsCometBFTs(t *testing.T) {
	theirs := cmted.GenPrivKeyFromSecret([]byte("secret"))
	ours, err := Ed25519.ParsePrivateKey(theirs)
	require.NoError(t, err)
	require.Equal(t, stded.Sign(theirs.Bytes(), vote), ours.Sign(vote))
	require.Equal(t, theirs.PubKey().Address().String(), AddressOf(ours.Public().Bytes()).String())

	_, err = Ed25519.ParsePrivateKey(flipped(theirs, 40))
	require.ErrorContains(t, err, "public half")
}

func TestEd25519OddKeysGetOneVerdictEverywhere(t *testing.T) {
	neutral, offCurve := [32]byte{1}, [32]byte{2}
	signature := [64]byte{1} // R is neutral and S is zero
	for encoded, valid := range map[[32]byte]bool{neutral: true, offCurve: false} {
		key, err := Ed25519.ParsePublicKey(encoded[:])
		require.NoError(t, err)
		require.Equal(t, valid, cmted.PubKey(encoded[:]).VerifySignature(vote, signature[:]))
		require.Equal(t, valid, key.Verify(vote, signature[:]))
		claims := append(newCommittee(Ed25519, minEdBatch).claims, Claim{key, vote, signature[:]})
		require.Equal(t, valid, Ed25519.VerifyBatch(claims))
	}
}

func TestByName(t *testing.T) {
	s, err := ByName(NameEd25519)
	require.NoError(t, err)
	require.Equal(t, Ed25519, s)
	_, err = ByName("rsa")
	require.ErrorContains(t, err, `unknown key type "rsa"`)
}

func FuzzKeysAndSignatures(f *testing.F) {
	for _, s := range schemes() {
		key := keyOf(s, 0)
		f.Add(key.Public().Bytes(), key.Sign(vote), []byte{1})
		f.Add(key.Bytes(), []byte{}, []byte{})
	}
	f.Fuzz(func(t *testing.T, encoded, signature, signers []byte) {
		for _, s := range schemes() {
			if key, err := s.ParsePrivateKey(encoded); err == nil {
				require.Equal(t, encoded, key.Bytes())
			}
			key, err := s.ParsePublicKey(encoded)
			if err != nil {
				continue
			}
			require.Equal(t, encoded, key.Bytes())
			valid := key.Verify(vote, signature)
			require.Equal(t, valid, s.VerifyBatch(slices.Repeat([]Claim{{key, vote, signature}}, minEdBatch)))
			if a := s.NewAggregator([]PublicKey{key}); a != nil {
				aggregate, _ := a.Aggregate(nil, []Share{{0, signature}})
				require.Equal(t, valid && bytes.Equal(signers, []byte{1}), a.Verify(signers, vote, aggregate) == nil)
			}
		}
	})
}

func bench(b *testing.B, name string, op func() bool) {
	b.Run(name, func(b *testing.B) {
		for b.Loop() {
			if !op() {
				b.Fatal("refused")
			}
		}
	})
}

func BenchmarkEd25519Crossover(b *testing.B) {
	for _, n := range []int{1, 2, 3, 4, 8, 67} {
		claims := newCommittee(Ed25519, n).claims
		bench(b, fmt.Sprint("each/", n), func() bool { return verifyEach(claims) })
		bench(b, fmt.Sprint("batch/", n), func() bool { return verifyEdBatch(claims) })
	}
}

func BenchmarkSignatures(b *testing.B) {
	for name, s := range schemes() {
		key, c := keyOf(s, 0), newCommittee(s, 67)
		bench(b, name+"/sign", func() bool { return key.Sign(vote) != nil })
		bench(b, name+"/verify", func() bool { return verifyEach(c.claims[:1]) })
		bench(b, name+"/batch-67", func() bool { return s.VerifyBatch(c.claims) })
	}
}

func BenchmarkAggregates(b *testing.B) {
	for name, s := range schemes() {
		if s.Name() != NameBLS {
			continue
		}
		for _, n := range []int{4, 100, 1000} {
			c, quorum := newCommittee(s, n), 2*n/3+1
			a := s.NewAggregator(c.keys)
			// verifier alternates between two quorums that lie shift members apart.
			verifier := func(shift int, aggregator func() Aggregator) func() bool {
				var signers, aggregates [2][]byte
				for i := range signers {
					shares := c.shares[i*shift:][:quorum]
					signers[i] = bitfield(n, shares)
					aggregates[i], _ = a.Aggregate(nil, shares)
				}
				turn := 0
				return func() bool {
					turn ^= 1
					return aggregator().Verify(signers[turn], vote, aggregates[turn]) == nil
				}
			}
			prefix, reuse := fmt.Sprintf("%s/%d/", name, n), func() Aggregator { return a }
			bench(b, prefix+"aggregate", func() bool { _, err := a.Aggregate(nil, c.shares[:quorum]); return err == nil })
			bench(b, prefix+"verify-new-committee", verifier(0, func() Aggregator { return s.NewAggregator(c.keys) }))
			similar := verifier(1, reuse)
			for range 10 {
				require.True(b, similar()) // past the one-time work
			}
			bench(b, prefix+"verify-similar-signers", similar)
			bench(b, prefix+"verify-other-signers", verifier(n-quorum, reuse))
		}
	}
}
