package rpc

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	cmttypes "github.com/cometbft/cometbft/types"
)

// args has a field for each argument of any method. A pointer is nil if absent.
type args struct {
	height, minHeight, maxHeight *int64
	page, perPage, limit, chunk  *int64
	tx, hash, data               []byte
	query, path, orderBy         string
	evidence                     *cmttypes.DuplicateVoteEvidence
	prove                        bool
}

func orZero(n *int64) int64 {
	if n == nil {
		return 0
	}
	return *n
}

// param is a named argument, and how to read it.
type param struct {
	name string
	set  func(*args, argument) error
}

func (p param) decode(a *args, value argument) error {
	if isAbsent(value.text) {
		return nil
	}
	if err := p.set(a, value); err != nil {
		return fmt.Errorf("%s: %w", p.name, err)
	}
	return nil
}

var (
	heightParam    = param{"height", func(a *args, v argument) error { return v.number(&a.height) }}
	minHeightParam = param{"minHeight", func(a *args, v argument) error { return v.number(&a.minHeight) }}
	maxHeightParam = param{"maxHeight", func(a *args, v argument) error { return v.number(&a.maxHeight) }}
	pageParam      = param{"page", func(a *args, v argument) error { return v.number(&a.page) }}
	perPageParam   = param{"per_page", func(a *args, v argument) error { return v.number(&a.perPage) }}
	limitParam     = param{"limit", func(a *args, v argument) error { return v.number(&a.limit) }}
	chunkParam     = param{"chunk", func(a *args, v argument) error { return v.number(&a.chunk) }}
	txParam        = param{"tx", func(a *args, v argument) error { return v.base64(&a.tx) }}
	hashParam      = param{"hash", func(a *args, v argument) error { return v.base64(&a.hash) }}
	hexHashParam   = param{"hash", func(a *args, v argument) error { return v.hex(&a.hash) }}
	dataParam      = param{"data", func(a *args, v argument) error { return v.hex(&a.data) }}
	queryParam     = param{"query", func(a *args, v argument) error { return v.string(&a.query) }}
	pathParam      = param{"path", func(a *args, v argument) error { return v.string(&a.path) }}
	orderByParam   = param{"order_by", func(a *args, v argument) error { return v.string(&a.orderBy) }}
	proveParam     = param{"prove", func(a *args, v argument) error { return json.Unmarshal(v.text, &a.prove) }}
	evidenceParam  = param{"evidence", func(a *args, v argument) error { return v.evidence(&a.evidence) }}
)

// argument is a JSON value. In a URL, text and bytes are alike: "quoted" or 0xHEX.
type argument struct {
	text  []byte
	inURI bool
}

func (v argument) number(n **int64) error {
	text := v.text
	if last := len(text) - 1; last > 0 && text[0] == '"' && text[last] == '"' {
		text = text[1:last]
	}
	parsed, err := strconv.ParseInt(string(text), 10, 64)
	if err != nil {
		return fmt.Errorf("expected a whole number of 64 bits, got %.40s", v.text)
	}
	*n = &parsed
	return nil
}

func (v argument) string(s *string) error {
	switch {
	case v.inURI && len(v.text) >= 2 && bytes.EqualFold(v.text[:2], []byte("0x")):
		decoded, err := hex.AppendDecode(nil, v.text[2:])
		*s = string(decoded)
		return err
	case v.inURI && v.text[0] != '"':
		return errors.New(`expected "text" in double quotes, or hex after 0x`)
	}
	return json.Unmarshal(v.text, s)
}

func (v argument) base64(b *[]byte) error {
	if !v.inURI {
		return json.Unmarshal(v.text, b)
	}
	var s string
	err := v.string(&s)
	*b = []byte(s)
	return err
}

func (v argument) hex(b *[]byte) error {
	var s string
	err := v.string(&s)
	*b = []byte(s)
	if err == nil && !v.inURI {
		*b, err = hex.DecodeString(s)
	}
	return err
}
