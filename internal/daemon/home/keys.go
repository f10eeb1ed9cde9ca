package home

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"errors"

	"github.com/cometbft/cometbft/crypto/bls12381"
	cmted25519 "github.com/cometbft/cometbft/crypto/ed25519"

	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
	"github.com/tenderbake-go/tenderbake/internal/net/p2p"
	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

var (
	errNotEd25519 = errors.New("this key must be of type ed25519")
	errNotAKey    = errors.New(`it is not a key file, which looks like {"priv_key": {"type": "…", "value": "…"}}`)
)

// CometBFT's names for the types of keys, by scheme.
var (
	publicTypes  = map[string]string{sig.NameEd25519: cmted25519.PubKeyName, sig.NameBLS: bls12381.PubKeyName}
	privateTypes = map[string]string{sig.NameEd25519: cmted25519.PrivKeyName, sig.NameBLS: bls12381.PrivKeyName}
)

// TypedKey is a key as CometBFT's JSON has it.
type TypedKey struct {
	Type  string `json:"type"`
	Value []byte `json:"value"`
}

func typedPublicKey(scheme string, key sig.PublicKey) TypedKey {
	return TypedKey{publicTypes[scheme], key.Bytes()}
}

// Key is what a key file holds: a baker's key, a node's or an account's.
type Key struct {
	Scheme sig.Scheme
	sig.PrivateKey
}

// NewKey makes a key from the system's randomness.
func NewKey(scheme sig.Scheme) Key {
	var seed [32]byte
	_, _ = rand.Read(seed[:]) // it never fails
	return Key{scheme, scheme.KeyFromSeed(seed)}
}

// Address returns the address of the key's public half.
func (k Key) Address() sig.Address { return sig.AddressOf(k.Public().Bytes()) }

// ReadKey reads a file in the format of priv_validator_key.json or node_key.json.
func ReadKey(path string) (Key, error) { return readFile(path, parseKey) }

func readEd25519(path string) (Key, error) {
	return readFile(path, func(raw []byte) (Key, error) {
		key, err := parseKey(raw)
		if err == nil && key.Scheme.Name() != sig.NameEd25519 {
			err = errNotEd25519
		}
		return key, err
	})
}

func parseKey(raw []byte) (Key, error) {
	root, err := parseJSON(raw)
	if err != nil {
		return Key{}, err
	}
	// Formats are checked here first, so that no error message quotes a secret.
	if root.raw[0] != '{' {
		return Key{}, errNotAKey
	}
	file := root.object("address", "pub_key", "priv_key", "id")
	if private := file["priv_key"]; !private.absent() && private.raw[0] != '{' {
		return Key{}, errNotAKey
	}
	scheme, encoded := file["priv_key"].required().typedKey(privateTypes)
	if *root.err != nil {
		return Key{}, *root.err
	}
	private, err := scheme.ParsePrivateKey(encoded)
	if err != nil {
		return Key{}, err
	}
	public := private.Public()
	if stated := file["pub_key"]; !stated.absent() {
		public = stated.publicKey(scheme)
		if public != nil && sig.Identity(public) != sig.Identity(private.Public()) {
			stated.fail("does not belong to priv_key")
		}
	}
	if *root.err != nil {
		return Key{}, *root.err
	}
	file["address"].checkAddress(public)
	if !bytes.Equal(public.Bytes(), private.Public().Bytes()) {
		private = reencoded{private, public}
	}
	return Key{scheme, private}, *root.err
}

// reencoded keeps the public key in its file's encoding, on which the address
// depends: CometBFT writes BLS keys uncompressed.
type reencoded struct {
	sig.PrivateKey
	public sig.PublicKey
}

func (r reencoded) Public() sig.PublicKey { return r.public }

func (f field) typedKey(types map[string]string) (sig.Scheme, []byte) {
	key := f.object("type", "value")
	stated := key["type"].required().text("")
	for name, typeName := range types {
		if stated == typeName {
			scheme, err := sig.ByName(name)
			if err != nil {
				f.fail("cannot be used: %w", err)
			}
			return scheme, key["value"].base64()
		}
	}
	key["type"].mustBe(types[sig.NameEd25519] + " or " + types[sig.NameBLS])
	return nil, nil
}

// publicKey returns nil if the key could not be parsed.
func (f field) publicKey(want sig.Scheme) sig.PublicKey {
	scheme, encoded := f.typedKey(publicTypes)
	if *f.err != nil {
		return nil
	}
	if scheme.Name() != want.Name() {
		f.fail("is a key of type %s, where %s is needed", scheme.Name(), want.Name())
		return nil
	}
	key, err := scheme.ParsePublicKey(encoded)
	if err != nil {
		f.fail("is not valid: %w", err)
		return nil
	}
	return key
}

func (f field) checkAddress(key sig.PublicKey) {
	address := sig.AddressOf(key.Bytes())
	if stated := f.hex(); len(stated) > 0 && !bytes.Equal(stated, address[:]) {
		f.fail("is %.40X, but the address of its key is %v", stated, address)
	}
}

type keyDocument struct {
	Address string   `json:"address,omitempty"`
	Public  TypedKey `json:"pub_key,omitzero"`
	Private TypedKey `json:"priv_key"`
}

func (k Key) write(path string) error {
	name := k.Scheme.Name()
	document := keyDocument{k.Address().String(), typedPublicKey(name, k.Public()), TypedKey{privateTypes[name], k.Bytes()}}
	return createFile(path, encodeJSON(document, "  "), secretFile)
}

func writeNodeKey(path string, key ed25519.PrivateKey) error {
	return createFile(path, encodeJSON(keyDocument{Private: TypedKey{cmted25519.PrivKeyName, key}}, ""), secretFile)
}

func newNodeKey() ed25519.PrivateKey { return NewKey(sig.Ed25519).Bytes() }

func nodeID(key ed25519.PrivateKey) peer.ID {
	return p2p.IDOf(ed25519.PublicKey(key[ed25519.SeedSize:]))
}
