package rpc

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strconv"
)

// parse turns the body into calls.
func (x *exchange) parse() (f *failure) {
	x.batch = isBatch(x.body)
	var plain bool
	x.calls, plain = scanBroadcasts(x.calls, x.body, x.limits.MaxBatch)
	if !plain {
		clear(x.calls)
		if x.calls, f = decodeCalls(x.calls[:0], x.body, x.batch, x.limits.MaxBatch); f != nil {
			return f
		}
	}
	if !x.request.cover(x.size()) {
		return errNoRequestMemory
	}
	return nil
}

// size is the memory that a parsed request holds. A call takes more than its
// text, which may be only a few bytes.
func (x *exchange) size() int {
	return cap(x.body) + len(x.calls)*bytesPerCall
}

func isBatch(body []byte) bool { return bytes.HasPrefix(bytes.TrimLeft(body, " \t\r\n"), []byte("[")) }

type request struct {
	Version string          `json:"jsonrpc"`
	ID      json.RawMessage `json:"id"`
	Method  string          `json:"method"`
	Params  json.RawMessage `json:"params"`
}

// decodeCalls reads any request. As in CometBFT, a call with no ID is ignored.
func decodeCalls(calls []call, body []byte, batch bool, maxBatch int) ([]call, *failure) {
	if f := checkShape(body, batch, maxBatch); f != nil {
		return nil, f
	}
	var err error
	requests := make([]request, 1)
	if batch {
		err = json.Unmarshal(body, &requests)
	} else {
		err = json.Unmarshal(body, &requests[0])
	}
	if err != nil {
		return nil, parseError(err)
	}
	for _, r := range requests {
		if isAbsent(r.ID) {
			continue
		}
		id, err := checkID(r.ID)
		if err != nil {
			return nil, parseError(err)
		}
		calls = append(calls, decodeCall(id, r))
	}
	return calls, nil
}

// checkShape bounds what decoding would build, before it does.
func checkShape(body []byte, batch bool, maxBatch int) *failure {
	maxValues := (maxBatch + maxDepth) * maxValuesPerCall
	depth, calls, values, quoted := 0, 1, 1, false
	for i := 0; i < len(body); i++ {
		switch c := body[i]; {
		case c == '"':
			quoted = !quoted
		case quoted:
			if c == '\\' {
				i++
			}
		case c == '[' || c == '{':
			depth++
			if depth > maxDepth {
				return invalidRequest("the JSON is nested more than %d deep", maxDepth)
			}
		case c == ']' || c == '}':
			depth--
		case c == ',':
			if batch && depth == 1 {
				calls++
			}
			if calls > maxBatch {
				return invalidRequest("batch request exceeds maximum (%d) allowed number of requests", maxBatch)
			}
			values++
			if values > maxValues {
				return invalidRequest("the JSON has more than %d values", maxValues)
			}
		}
	}
	return nil
}

func isAbsent(value []byte) bool { return len(value) == 0 || string(value) == "null" }

// checkID returns an ID in the form in which it is sent back.
func checkID(id []byte) ([]byte, error) {
	if len(id) > maxIDBytes {
		return nil, fmt.Errorf("json-rpc ID has %d bytes, over the limit of %d", len(id), maxIDBytes)
	}
	if id[0] == '"' {
		return bytes.ToValidUTF8(id, []byte("\uFFFD")), nil
	}
	if _, err := strconv.ParseInt(string(id), 10, 64); err == nil {
		return id, nil
	}
	n, err := strconv.ParseFloat(string(id), 64)
	if err != nil || n != math.Trunc(n) || math.Abs(n) >= math.MaxInt64 {
		return nil, fmt.Errorf("json-rpc ID must be a string or a whole number of 64 bits, got %s", id)
	}
	return strconv.AppendInt(nil, int64(n), 10), nil
}

func decodeCall(id []byte, r request) call {
	m := methodNamed[r.Method]
	if m == nil {
		return call{id: id, failure: errNoMethod}
	}
	values, err := orderParams(m, r.Params)
	var a args
	for i, value := range values {
		if err == nil {
			err = m.params[i].decode(&a, argument{text: value})
		}
	}
	if err != nil {
		return call{id: id, failure: invalidParams("json", err)}
	}
	return newCall(id, m, &a)
}

// orderParams returns named or positional arguments in the method's order.
func orderParams(m *method, params json.RawMessage) (values []json.RawMessage, err error) {
	switch {
	case isAbsent(params):
		return nil, nil
	case params[0] == '{':
		var named map[string]json.RawMessage
		err = json.Unmarshal(params, &named)
		for _, p := range m.params {
			values = append(values, named[p.name])
		}
		return values, err
	case params[0] == '[':
		if err = json.Unmarshal(params, &values); err == nil && len(values) != len(m.params) {
			return nil, fmt.Errorf("expected %d parameters (%v), got %d", len(m.params), m.paramNames(), len(values))
		}
		return values, err
	}
	return nil, errors.New("unknown type for JSON params. Expected map or array")
}
