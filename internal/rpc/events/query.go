package events

import (
	"errors"
	"fmt"

	"github.com/cometbft/cometbft/libs/pubsub/query"
	"github.com/cometbft/cometbft/libs/pubsub/query/syntax"
)

// MaxQueryBytes is the longest query, as in CometBFT.
const MaxQueryBytes = 512

// ErrBadQuery says that a query cannot be understood.
var ErrBadQuery = errors.New("failed to parse query")

// ParseQuery compiles a query in CometBFT's language.
func ParseQuery(text string) (*query.Query, error) {
	if len(text) > MaxQueryBytes {
		return nil, fmt.Errorf("%w: it has %d bytes, over the limit of %d", ErrBadQuery, len(text), MaxQueryBytes)
	}
	q, err := query.New(text)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadQuery, err)
	}
	for _, c := range q.Syntax() {
		// The parser lets such a number through, and matching it would panic.
		if c.Arg != nil && c.Arg.Type == syntax.TNumber && c.Arg.Number() == nil {
			return nil, fmt.Errorf("%w: %q is not a number", ErrBadQuery, c.Arg.Value())
		}
	}
	return q, nil
}
