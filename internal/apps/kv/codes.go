package kv

import (
	"errors"
	"fmt"
)

// Codespace marks this application's codes.
const Codespace = "kv"

// The codes of a refused transaction or query. The answer's log has the reason.
const (
	CodeMalformed uint32 = iota + 1
	CodeNotFound
	CodeBadSignature
	CodeBadNonce
	CodeInsufficient
	CodeBadBaker
	CodeNoCommittee
	CodeLimit
)

// A refusal is the sender's fault. Any other error is the node's, and stops it.
type refusal struct {
	code   uint32
	reason string
}

func (r *refusal) Error() string { return r.reason }

func refuse(code uint32, format string, args ...any) error {
	return &refusal{code, fmt.Sprintf(format, args...)}
}

func asRefusal(err error) (*refusal, bool) { return errors.AsType[*refusal](err) }
