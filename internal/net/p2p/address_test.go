package p2p

import (
	"strings"
	"testing"

	cmted25519 "github.com/cometbft/cometbft/crypto/ed25519"
	"github.com/stretchr/testify/require"
)

const someID = "0123456789abcdef0123456789abcdef01234567"

func TestIDIsCometBFTs(t *testing.T) {
	key := newKey()
	require.Equal(t, strings.ToLower(cmted25519.PrivKey(key).PubKey().Address().String()), idOfKey(key).String())
}

func TestParseAddress(t *testing.T) {
	for text, want := range map[string]string{
		someID + "@127.0.0.1:26656":               someID + "@127.0.0.1:26656",
		" tcp://" + someID + "@node.example:1\n":  someID + "@node.example:1",
		strings.ToUpper(someID) + "@[::1]:026656": someID + "@[::1]:26656",
		"localhost:26656":                         "localhost:26656",
	} {
		a, err := ParseAddress(text)
		require.NoError(t, err)
		require.Equal(t, want, a.String())
	}
	for text, want := range map[string]string{
		"": "one port", "::1:5": "brackets", "abc@host:1": "40 hexadecimal", "host:0": "1 to 65535",
		"host:65536": "1 to 65535", ":1": "neither", "a b:1": "neither", "http://host:1": "only tcp",
		strings.Repeat("0", 40) + "@host:1": "zeros",
	} {
		_, err := ParseAddress(text)
		require.ErrorContains(t, err, want, text)
	}
}

func FuzzParseAddress(f *testing.F) {
	f.Add("tcp://" + someID + "@[fe80::1%eth0]:1")
	f.Add("host:26656")
	f.Fuzz(func(t *testing.T, text string) {
		if a, err := ParseAddress(text); err == nil {
			again, err := ParseAddress(a.String())
			require.NoError(t, err)
			require.Equal(t, a, again)
		}
	})
}
