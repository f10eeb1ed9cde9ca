package client

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
)

// ErrTooLarge is for an answer longer than the client's MaxAnswer.
var ErrTooLarge = errors.New("the answer is too large")

// Refusal is the error with which a node answered a call.
type Refusal struct {
	Message string `json:"message"`
	Data    string `json:"data"`
}

func (r *Refusal) Error() string { return cmp.Or(r.Data, r.Message) }

// UnreadableError is for an answer with neither a refusal nor a result of the
// expected type.
type UnreadableError struct {
	Status int // of HTTP
	Answer []byte
	// BadResult is why the result did not decode, or nil if there was none.
	BadResult error
}

func (e *UnreadableError) Error() string {
	return fmt.Sprintf("the answer is not CometBFT's JSON-RPC: %.80q", e.Answer)
}

type envelope[R any] struct {
	Result *R       `json:"result"`
	Error  *Refusal `json:"error"`
}

// Decode returns the result in an answer that came with an HTTP status. Its error
// is a [*Refusal] or an [*UnreadableError].
func Decode[R any](status int, answer []byte) (result R, _ error) {
	var typed envelope[R]
	err := json.Unmarshal(answer, &typed)
	if err == nil && typed.Error == nil && typed.Result != nil {
		return *typed.Result, nil
	}
	// Only a failure is read twice, to tell a bad result from a bad envelope.
	var loose envelope[json.RawMessage]
	switch {
	case json.Unmarshal(answer, &loose) != nil:
		return result, &UnreadableError{Status: status, Answer: answer}
	case loose.Error != nil:
		return result, loose.Error
	}
	return result, &UnreadableError{Status: status, Answer: answer, BadResult: err}
}
