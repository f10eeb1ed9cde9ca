package rpc

import (
	"bytes"
	"encoding/base64"
)

// scanBroadcasts reads a request that holds nothing but plainly written broadcasts,
// many times faster than decodeCalls and with the same outcome. It reports false for
// any other request, valid or not.
func scanBroadcasts(calls []call, body []byte, maxBatch int) ([]call, bool) {
	s := scanner{rest: body}
	batch := s.take('[')
	for more := true; more; more = batch && s.take(',') {
		if len(calls) == maxBatch {
			return calls, false
		}
		calls = append(calls, call{})
		if !s.call(&calls[len(calls)-1]) {
			return calls, false
		}
	}
	closed := !batch || s.take(']')
	s.skipSpace()
	return calls, closed && len(s.rest) == 0
}

// slabBytes is the size of an allocation that small transactions share. One
// pending transaction keeps its whole slab in memory, so slabs are small.
const slabBytes = 2048

type scanner struct {
	rest []byte
	slab []byte
}

func (s *scanner) skipSpace() {
	for len(s.rest) > 0 && (s.rest[0] == ' ' || s.rest[0] == '\n' || s.rest[0] == '\t' || s.rest[0] == '\r') {
		s.rest = s.rest[1:]
	}
}

// take consumes c, if that is what comes after any spaces.
func (s *scanner) take(c byte) bool {
	if len(s.rest) == 0 || s.rest[0] != c {
		s.skipSpace()
		if len(s.rest) == 0 || s.rest[0] != c {
			return false
		}
	}
	s.rest = s.rest[1:]
	return true
}

// literal consumes text, if that is what comes next.
func (s *scanner) literal(text string) bool {
	if len(s.rest) < len(text) || string(s.rest[:len(text)]) != text {
		return false
	}
	s.rest = s.rest[len(text):]
	return true
}

// colon consumes what lies between a key and its value.
func (s *scanner) colon() bool {
	found := s.take(':')
	s.skipSpace()
	return found
}

func (s *scanner) call(c *call) bool {
	if !s.take('{') {
		return false
	}
	var versioned bool
	for more := true; more; more = s.take(',') {
		var ok bool
		switch s.skipSpace(); {
		case !versioned && s.literal(`"jsonrpc"`):
			versioned, ok = true, s.colon() && s.literal(`"2.0"`)
		case c.id == nil && s.literal(`"id"`):
			ok = s.colon() && s.id(c)
		case c.method == nil && s.literal(`"method"`):
			ok = s.colon() && s.method(c)
		case c.tx == nil && s.literal(`"params"`):
			ok = s.colon() && s.params(c)
		}
		if !ok {
			return false
		}
	}
	return c.id != nil && c.method != nil && c.tx != nil && s.take('}')
}

// id reads a natural number, or a string of printable ASCII with no escapes.
func (s *scanner) id(c *call) bool {
	const maxDigits = 18
	text, n := s.rest, 0
	if len(text) > 0 && text[0] == '"' {
		for n = 1; n < len(text) && text[n] != '"'; n++ {
			if text[n] < ' ' || text[n] > '~' || text[n] == '\\' {
				return false
			}
		}
		n++
		if n > min(len(text), maxIDBytes) {
			return false
		}
	} else {
		for n < len(text) && '0' <= text[n] && text[n] <= '9' {
			n++
		}
		if n == 0 || n > maxDigits || n > 1 && text[0] == '0' {
			return false
		}
	}
	c.id, s.rest = text[:n], text[n:]
	return true
}

func (s *scanner) method(c *call) bool {
	switch {
	case s.literal(`"broadcast_tx_sync"`):
		c.method = broadcastSync
	case s.literal(`"broadcast_tx_async"`):
		c.method = broadcastAsync
	case s.literal(`"broadcast_tx_commit"`):
		c.method = broadcastCommit
	}
	return c.method != nil
}

func (s *scanner) params(c *call) bool {
	if s.take('[') {
		return s.tx(c) && s.take(']')
	}
	return s.take('{') && s.take('"') && s.literal(`tx"`) && s.colon() && s.tx(c) && s.take('}')
}

func (s *scanner) tx(c *call) bool {
	if !s.take('"') {
		return false
	}
	end := bytes.IndexByte(s.rest, '"')
	if end <= 0 || end%4 != 0 {
		return false
	}
	text, size := s.rest[:end], end/4*3
	for i := 1; i <= 2 && text[end-i] == '='; i++ {
		size--
	}
	s.rest = s.rest[end+1:]
	if len(s.slab) < size {
		// A slab holds a whole number of transactions like this one, and no more
		// than the request has left.
		s.slab = make([]byte, size*max(1, min(slabBytes/size, 1+len(s.rest)/end)))
	}
	c.tx, s.slab = s.slab[:size:size], s.slab[size:]
	// The decoder skips line breaks, which JSON forbids: then the size falls short.
	n, err := base64.StdEncoding.Decode(c.tx, text)
	return err == nil && n == size
}
