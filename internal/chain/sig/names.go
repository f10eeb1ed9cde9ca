package sig

import "fmt"

// ByName returns the scheme that a genesis file or a flag names.
func ByName(name string) (Scheme, error) {
	switch name {
	case NameEd25519:
		return Ed25519, nil
	case NameBLS:
		if BLS == nil {
			return nil, ErrNoBLS
		}
		return BLS, nil
	}
	return nil, fmt.Errorf("unknown key type %q: use %q or %q", name, NameEd25519, NameBLS)
}

// Identity is the same for all encodings of one key, and differs between keys.
// A committee must refuse two members with one identity, because every
// signature of one is also a signature of the other.
func Identity(key PublicKey) string {
	if k, ok := key.(interface{ canonical() []byte }); ok {
		return string(k.canonical())
	}
	return string(key.Bytes())
}
