package kv

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"

	"github.com/tenderbake-go/tenderbake/internal/chain/sig"
)

// MaxKeyBytes bounds a key, which is copied into events and indexes.
const MaxKeyBytes = 4096

// A stake transaction is stakePrefix and then, in lower-case hex, a body and its
// signature. It contains no "=" and every write contains one, so the two cannot be
// confused. The body is kind, signer's key, nonce, amount and target.
const (
	stakePrefix    = "stake:"
	signingDomain  = "tenderbake/kv/stake/1"
	accountKeySize = 32
	signatureSize  = 64
	targetOffset   = 1 + accountKeySize + 8 + 8
	maxTargetSize  = 96 // an uncompressed BLS key
	maxStakeTxSize = len(stakePrefix) + 2*(targetOffset+maxTargetSize+signatureSize)
)

type moveKind byte

const (
	transfer moveKind = iota + 1
	delegate
	undelegate
)

func (k moveKind) String() string {
	return [...]string{transfer: "transfer", delegate: "delegate", undelegate: "undelegate"}[k]
}

func signedBytes(chainID string, body []byte) []byte {
	message := binary.AppendUvarint([]byte(signingDomain), uint64(len(chainID)))
	return append(append(message, chainID...), body...)
}

// A write is a key=value transaction, and where its first = is.
type write struct {
	tx    []byte
	split int
}

func (w write) key() []byte   { return w.tx[:w.split] }
func (w write) value() []byte { return w.tx[w.split+1:] }

// A move is a decoded stake transaction.
type move struct {
	kind      moveKind
	from      Address
	nonce     uint64
	amount    Amount
	target    []byte // an account for a transfer, else a baker's key
	body      []byte
	signature []byte

	encodingKey string // of a delegation's target, once verified
}

var (
	errNotATx   = refuse(CodeMalformed, "a transaction is key=value or a signed stake transaction, and this has no =")
	errEmptyKey = refuse(CodeMalformed, "the key is empty")
	errLongKey  = refuse(CodeLimit, "the key is longer than %d bytes", MaxKeyBytes)
)

// parseTx returns a write, or else a move whose signature is not yet verified.
func parseTx(tx []byte) (write, *move, error) {
	switch split := bytes.IndexByte(tx, '='); {
	case split < 0:
		m, err := parseMove(tx)
		return write{}, m, err
	case split == 0:
		return write{}, nil, errEmptyKey
	case split > MaxKeyBytes:
		return write{}, nil, errLongKey
	default:
		return write{tx, split}, nil, nil
	}
}

func parseMove(tx []byte) (*move, error) {
	text, ok := bytes.CutPrefix(tx, []byte(stakePrefix))
	if !ok {
		return nil, errNotATx
	}
	if len(tx) > maxStakeTxSize || len(text) <= 2*(targetOffset+signatureSize) {
		return nil, refuse(CodeMalformed, "no stake transaction is %d bytes long", len(tx))
	}
	raw, err := hex.AppendDecode(nil, text)
	if err != nil || bytes.ContainsAny(text, "ABCDEF") {
		return nil, refuse(CodeMalformed, "a stake transaction is written in lower-case hex")
	}
	body := raw[:len(raw)-signatureSize]
	m := &move{
		kind:      moveKind(body[0]),
		nonce:     binary.BigEndian.Uint64(body[1+accountKeySize:]),
		amount:    Amount(binary.BigEndian.Uint64(body[1+accountKeySize+8:])),
		target:    body[targetOffset:],
		body:      body,
		signature: raw[len(body):],
	}
	m.from = AddressOf(m.signerKey())
	switch {
	case m.kind < transfer || m.kind > undelegate:
		return nil, refuse(CodeMalformed, "unknown kind of stake transaction %d", body[0])
	case m.amount <= 0:
		return nil, refuse(CodeMalformed, "the amount must be above 0")
	case m.kind == transfer && (len(m.target) != len(nobody) || Address(m.target) == nobody):
		return nil, refuse(CodeMalformed, "%X is not an account", m.target)
	}
	return m, nil
}

func (m *move) signerKey() []byte { return m.body[1 : 1+accountKeySize] }

// to returns the account or the baker that the move is aimed at.
func (m *move) to() Address {
	if m.kind == transfer {
		return Address(m.target)
	}
	return AddressOf(m.target)
}

// verify makes the costly checks, which no state can affect.
func (m *move) verify(r *rules) error {
	key, err := sig.Ed25519.ParsePublicKey(m.signerKey())
	if err != nil || !key.Verify(signedBytes(r.ChainID, m.body), m.signature) {
		return refuse(CodeBadSignature, "the signature is not account %s's for chain %q", m.from, r.ChainID)
	}
	if m.kind != delegate {
		return nil
	}
	baker, err := r.scheme.ParsePublicKey(m.target)
	if err != nil {
		return refuse(CodeBadBaker, "this chain's bakers have %s keys: %v", r.KeyType, err)
	}
	m.encodingKey = encodingKey(baker)
	return nil
}
