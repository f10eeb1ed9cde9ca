package index

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"sort"
	"strconv"

	"github.com/cometbft/cometbft/libs/pubsub/query/syntax"
	cmttypes "github.com/cometbft/cometbft/types"

	"github.com/tenderbake-go/tenderbake/consensus"
	"github.com/tenderbake-go/tenderbake/internal/rpc/events"
)

// plan is a query in the index's terms.
type plan struct {
	table    table
	from, to consensus.Level
	hash     *consensus.Hash
	terms    []term // equalities first: they need no scan
}

// term is a condition on one attribute: its value must pass the term's test or, if
// there is none, equal the term's value.
type term struct {
	tag, equals string
	accepts     func(value []byte) bool
}

func newPlan(text string, t table, heightTag string) (*plan, error) {
	q, err := events.ParseQuery(text)
	if err != nil {
		return nil, err
	}
	p := &plan{table: t, to: anyLevel}
	var scans []term
	ranges := map[string][]bound{}
	for _, c := range q.Syntax() {
		switch {
		case c.Tag == cmttypes.TxHashKey && t == tableTxEvent:
			return hashPlan(c)
		case c.Tag == heightTag:
			if err := p.narrow(c); err != nil {
				return nil, err
			}
		case c.Op == syntax.TEq:
			p.terms = append(p.terms, term{tag: c.Tag, equals: c.Arg.Value()})
		case c.Op == syntax.TExists:
			scans = append(scans, term{tag: c.Tag, accepts: func([]byte) bool { return true }})
		case c.Op == syntax.TContains:
			part := []byte(c.Arg.Value())
			scans = append(scans, term{tag: c.Tag, accepts: func(value []byte) bool { return bytes.Contains(value, part) }})
		default:
			limit, isNumber := parseDecimal([]byte(c.Arg.Value()))
			if !isNumber {
				p.to = 0 // as in CometBFT's index, a range of times matches nothing
			}
			ranges[c.Tag] = append(ranges[c.Tag], bound{c.Op, limit})
		}
	}
	for _, tag := range slices.Sorted(maps.Keys(ranges)) {
		p.terms = append(p.terms, term{tag: tag, accepts: within(ranges[tag])})
	}
	p.terms = append(p.terms, scans...)
	return p, nil
}

func hashPlan(c syntax.Condition) (*plan, error) {
	hash, err := hex.DecodeString(c.Arg.Value())
	if err != nil || c.Op != syntax.TEq {
		return nil, fmt.Errorf("%w: write tx.hash = 'HASH', in hexadecimal", events.ErrBadQuery)
	}
	if len(hash) != len(consensus.Hash{}) {
		return &plan{}, nil // no level has it
	}
	return &plan{table: tableTxEvent, to: anyLevel, hash: (*consensus.Hash)(hash)}, nil
}

// narrow applies a condition on the height.
func (p *plan) narrow(c syntax.Condition) error {
	if c.Op == syntax.TExists {
		return nil
	}
	limit, isNumber := parseDecimal([]byte(c.Arg.Value()))
	if !isNumber || c.Op == syntax.TContains {
		return fmt.Errorf("%w: %s can only be compared with a number", events.ErrBadQuery, c.Tag)
	}
	first := func(op syntax.Token) consensus.Level {
		return consensus.Level(sort.Search(int(anyLevel), func(level int) bool {
			d, _ := parseDecimal([]byte(strconv.Itoa(level)))
			return bound{op, limit}.admits(d)
		}))
	}
	switch c.Op {
	case syntax.TGt, syntax.TGeq:
		p.from = max(p.from, first(c.Op))
	case syntax.TLt:
		p.to = min(p.to, first(syntax.TGeq)-1)
	case syntax.TLeq:
		p.to = min(p.to, first(syntax.TGt)-1)
	default:
		p.from, p.to = max(p.from, first(syntax.TGeq)), min(p.to, first(syntax.TGt)-1)
	}
	return nil
}

// bound is one end of a range.
type bound struct {
	op    syntax.Token
	limit decimal
}

func (b bound) admits(d decimal) bool {
	switch order := d.compare(b.limit); {
	case order < 0:
		return b.op == syntax.TLt || b.op == syntax.TLeq
	case order > 0:
		return b.op == syntax.TGt || b.op == syntax.TGeq
	default:
		return b.op == syntax.TLeq || b.op == syntax.TGeq
	}
}

// within accepts the numbers that lie inside all the bounds.
func within(bounds []bound) func([]byte) bool {
	return func(value []byte) bool {
		d, isNumber := parseDecimal(bytes.TrimSpace(value))
		return isNumber && !slices.ContainsFunc(bounds, func(b bound) bool { return !b.admits(d) })
	}
}
