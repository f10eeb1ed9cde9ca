package loadgen

import (
	cryptorand "crypto/rand"
	"encoding/base64"
	"math/rand/v2"
	"strconv"
)

// The methods that submit.
const (
	methodSync   = "broadcast_tx_sync"
	methodCommit = "broadcast_tx_commit"
)

// keyBytes of random text are 120 bits, so no two transactions share a key.
const keyBytes = 20

// A source makes requests that submit fresh KEY=VALUE transactions. They are
// random text, so that compression gains little. It shares its cores with the
// nodes, and so writes JSON by hand.
type source struct {
	random            *rand.ChaCha8
	size              int
	noise, text, body []byte
}

func newSource(size int) *source {
	var seed [32]byte
	_, _ = cryptorand.Read(seed[:]) // never fails
	noise := make([]byte, size*3/4+1)
	return &source{random: rand.NewChaCha8(seed), size: size, noise: noise, text: make([]byte, base64.RawURLEncoding.EncodedLen(len(noise)))}
}

func (s *source) appendCall(body []byte, method string, id int) []byte {
	_, _ = s.random.Read(s.noise) // never fails
	base64.RawURLEncoding.Encode(s.text, s.noise)
	s.text[keyBytes] = '='
	body = strconv.AppendInt(append(body, `{"jsonrpc":"2.0","id":`...), int64(id), 10)
	body = append(append(append(body, `,"method":"`...), method...), `","params":{"tx":"`...)
	return append(base64.StdEncoding.AppendEncode(body, s.text[:s.size]), `"}}`...)
}

func (s *source) request(method string) []byte { return s.appendCall(nil, method, 0) }

// batch returns a request for n transactions, in the buffer of the last batch.
func (s *source) batch(n int) []byte {
	s.body = s.body[:0]
	for id := range n {
		s.body = s.appendCall(append(s.body, ','), methodSync, id)
	}
	s.body[0] = '['
	s.body = append(s.body, ']')
	return s.body
}

// abandonBuffer is for a request that the node may not have read to its end,
// and which net/http may therefore still be sending.
func (s *source) abandonBuffer() { s.body = make([]byte, 0, cap(s.body)) }
