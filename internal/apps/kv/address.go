package kv

import (
	"bytes"
	"encoding/hex"
	"fmt"

	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

// Address names an account or a baker. As text it is in upper-case hex.
type Address sig.Address

// nobody is the zero address. It owns the genesis stake that no account delegated.
var nobody Address

// AddressOf returns the address of an account's or a baker's public key.
func AddressOf(key []byte) Address { return Address(sig.AddressOf(key)) }

// ParseAddress reads an address: 40 hex digits, in either case.
func ParseAddress(text string) (Address, error) {
	raw, err := hex.DecodeString(text)
	if err != nil || len(raw) != len(Address{}) {
		return Address{}, fmt.Errorf("%.50q is not an address, which is %d hex digits", text, 2*len(Address{}))
	}
	return Address(raw), nil
}

func (a Address) String() string { return sig.Address(a).String() }

// MarshalText implements encoding.TextMarshaler.
func (a Address) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *Address) UnmarshalText(text []byte) (err error) {
	*a, err = ParseAddress(string(text))
	return err
}

func (a Address) compare(b Address) int { return bytes.Compare(a[:], b[:]) }
