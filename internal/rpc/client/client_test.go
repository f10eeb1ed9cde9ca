package client

import (
	"bytes"
	"encoding/json"
	"go/build"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func serve(t *testing.T, handler http.HandlerFunc) Client {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	transport := &http.Transport{}
	t.Cleanup(transport.CloseIdleConnections)
	return Client{URL: server.URL, HTTP: WithoutRedirects(transport, time.Minute), MaxAnswer: 1 << 20}
}

// echo answers with a description of the request.
func echo(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	_ = json.NewEncoder(w).Encode(map[string][]string{"result": {r.Method, r.RequestURI, r.Header.Get("Content-Type"), string(body)}})
}

func TestACallIsPostedOrPutInTheURL(t *testing.T) {
	c := serve(t, echo)
	c.URL += "/rpc"
	seen, err := Call[[]string](t.Context(), c, "status", nil)
	require.NoError(t, err)
	require.Equal(t, []string{"POST", "/rpc", "application/json", `{"jsonrpc":"2.0","id":1,"method":"status","params":{}}`}, seen)

	seen, err = CallByURL[[]string](t.Context(), c, "validators", Params{"height": "7", "page": "2"})
	require.NoError(t, err)
	require.Equal(t, []string{"GET", "/rpc/validators?height=7&page=2", "", ""}, seen)
}

func TestARefusalGivesItsMostPreciseText(t *testing.T) {
	for answer, want := range map[string]string{
		`{"error":{"message":"Internal error","data":"mempool is full"}}`: "mempool is full",
		`{"error":{"message":"Method not found"}}`:                        "Method not found",
		`{"result":1,"error":{"message":"beside a result"}}`:              "beside a result",
		`{"result":"x","error":{"message":"beside a bad result"}}`:        "beside a bad result",
	} {
		_, err := Decode[int](http.StatusOK, []byte(answer))
		var refusal *Refusal
		require.ErrorAs(t, err, &refusal, answer)
		require.EqualError(t, err, want)
	}
}

func TestABadResultIsToldFromNoResult(t *testing.T) {
	for answer, hasResult := range map[string]bool{
		"": false, "<html>": false, "[]": false, "{}": false, `{"result":null}`: false, `{"error":"text"}`: false, `{"result":"x"}`: true,
	} {
		_, err := Decode[int](http.StatusBadGateway, []byte(answer))
		var unreadable *UnreadableError
		require.ErrorAs(t, err, &unreadable, answer)
		require.Equal(t, http.StatusBadGateway, unreadable.Status)
		require.Equal(t, hasResult, unreadable.BadResult != nil, answer)
	}
}

func TestAnAnswerIsBoundedAndReplacesTheLast(t *testing.T) {
	c := serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, _ = w.Write(body)
	})
	var answer bytes.Buffer
	_, err := c.Post(t.Context(), make([]byte, 2*c.MaxAnswer), &answer)
	require.ErrorIs(t, err, ErrTooLarge)
	require.EqualValues(t, c.MaxAnswer+1, answer.Len(), "the rest is not read")

	_, err = c.Post(t.Context(), make([]byte, c.MaxAnswer), &answer)
	require.NoError(t, err)
	require.EqualValues(t, c.MaxAnswer, answer.Len())
}

func TestARedirectIsNotFollowed(t *testing.T) {
	elsewhere := serve(t, echo)
	c := serve(t, func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, elsewhere.URL, http.StatusFound) })
	_, err := CallByURL[[]string](t.Context(), c, "status", nil)
	var unreadable *UnreadableError
	require.ErrorAs(t, err, &unreadable)
	require.Equal(t, http.StatusFound, unreadable.Status)
}

func TestAddressesAreReadAsOperatorsWriteThem(t *testing.T) {
	for address, want := range map[string]string{
		"127.0.0.1:26657": "http://127.0.0.1:26657", "tcp://[::1]:26657": "http://[::1]:26657", "https://node.example/rpc": "https://node.example/rpc",
	} {
		parsed, err := ParseURL(address)
		require.NoError(t, err)
		require.Equal(t, want, parsed.String())
	}
	for _, address := range []string{"", "26657", "ws://127.0.0.1:26657", "http://"} {
		_, err := ParseURL(address)
		require.ErrorContains(t, err, "is not HOST:PORT", address)
	}
}

func TestTheClientDoesNotPullInTheServer(t *testing.T) {
	self, err := build.ImportDir(".", 0)
	require.NoError(t, err)
	for _, path := range self.Imports {
		require.False(t, strings.Contains(path, "/internal/"), path)
	}
}
