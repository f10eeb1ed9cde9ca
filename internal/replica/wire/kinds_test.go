package wire

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/tenderbake-go/tenderbake/internal/net/peer"
	"github.com/tenderbake-go/tenderbake/internal/replica/wire/pb"
)

func TestOnlyTheFirstReleasesKindsNeedNothing(t *testing.T) {
	const lastOfFirstRelease = 9
	kinds := new(pb.Frame).ProtoReflect().Descriptor().Oneofs().ByName("message")
	sampled := map[protowire.Number]bool{}
	for _, m := range samples() {
		number := m.frame().ProtoReflect().WhichOneof(kinds).Number()
		sampled[number] = true
		require.Equal(t, number <= lastOfFirstRelease, Needs(m) == 0, "%T", m)
		require.True(t, peer.Supported.Has(Needs(m)), "%T", m)
		require.True(t, peer.HoldsMessage(Encode(m)), "an older peer could not skip %T", m)
	}
	require.Len(t, sampled, kinds.Fields().Len(), "every kind needs a sample")
}

func TestAnUnknownKindIsToldFromAMalformedFrame(t *testing.T) {
	const unknownField = 99
	message := func(field protowire.Number, body string) []byte {
		return protowire.AppendString(protowire.AppendTag(nil, field, protowire.BytesType), body)
	}
	number := func(field protowire.Number) []byte {
		return protowire.AppendVarint(protowire.AppendTag(nil, field, protowire.VarintType), 1)
	}
	newer, tree := message(unknownField, "news"), number(15)
	for name, frame := range map[string][]byte{
		"alone":                newer,
		"with no contents":     message(unknownField, ""),
		"along the tree":       slices.Concat(tree, newer),
		"with an unknown flag": slices.Concat(newer, number(unknownField+1)),
	} {
		_, err := Decode(frame)
		require.ErrorIs(t, err, ErrUnknownKind, name)
	}
	for name, frame := range map[string][]byte{
		"empty":                    nil,
		"only a flag":              tree,
		"only an unknown number":   number(unknownField),
		"cut short":                newer[:len(newer)-1],
		"followed by noise":        slices.Concat(newer, []byte{0xff}),
		"a known kind as a number": number(1),
		"beside a malformed kind":  slices.Concat(newer, Encode(&Status{})),
	} {
		_, err := Decode(frame)
		require.Error(t, err, name)
		require.NotErrorIs(t, err, ErrUnknownKind, name)
	}

	known := &ChainRequest{From: 1, Count: 10}
	decoded, err := Decode(slices.Concat(Encode(known), newer))
	require.NoError(t, err)
	require.Equal(t, known, decoded)
}
