package kv

import (
	"encoding/binary"
	"encoding/hex"

	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

// Signer builds one account's stake transactions. Each takes the nonce after
// the last one's, starting from the account's NextNonce.
type Signer struct {
	ChainID string
	Key     sig.PrivateKey // of the scheme sig.Ed25519
}

// Address returns the signer's account.
func (s Signer) Address() Address { return AddressOf(s.Key.Public().Bytes()) }

// Transfer gives part of the balance to another account.
func (s Signer) Transfer(nonce uint64, to Address, amount Amount) []byte {
	return s.sign(transfer, nonce, to[:], amount)
}

// Delegate bonds part of the balance to the baker with this public key.
func (s Signer) Delegate(nonce uint64, bakerKey []byte, amount Amount) []byte {
	return s.sign(delegate, nonce, bakerKey, amount)
}

// Undelegate starts to unbond stake from the baker with this public key.
func (s Signer) Undelegate(nonce uint64, bakerKey []byte, amount Amount) []byte {
	return s.sign(undelegate, nonce, bakerKey, amount)
}

func (s Signer) sign(kind moveKind, nonce uint64, target []byte, amount Amount) []byte {
	body := append([]byte{byte(kind)}, s.Key.Public().Bytes()...)
	body = binary.BigEndian.AppendUint64(body, nonce)
	body = binary.BigEndian.AppendUint64(body, uint64(amount))
	body = append(body, target...)
	return hex.AppendEncode([]byte(stakePrefix), append(body, s.Key.Sign(signedBytes(s.ChainID, body))...))
}
