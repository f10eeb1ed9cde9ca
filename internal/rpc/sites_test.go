package rpc

import (
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOtherSitesNeedTheirOriginListed(t *testing.T) {
	closed, open := newNode(t, Limits{}), setup{origins: []string{"https://*.example.test"}}.start(t, Limits{})
	for _, c := range []struct {
		n       *testNode
		origin  string
		allowed bool
	}{{closed, "https://a.example.test", false}, {open, "https://a.example.test", true}, {open, "https://other.test", false}} {
		w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/health", nil)
		r.Header.Set("Origin", c.origin)
		c.n.server.serveHTTP(w, r)
		require.Equal(t, c.allowed, w.Header().Get("Access-Control-Allow-Origin") == c.origin)
		require.Equal(t, c.allowed, c.n.upgradeStatus(c.origin) == http.StatusSwitchingProtocols)
	}
	require.Equal(t, http.StatusSwitchingProtocols, closed.upgradeStatus(closed.url))
}

func TestOtherSitesCannotBroadcast(t *testing.T) {
	n := setup{origins: []string{"https://friend.test"}}.start(t, Limits{})
	for i, c := range []struct {
		site, origin string
		allowed      bool
	}{
		{"", "", true}, {"none", "", true}, {"same-origin", "https://proxy.test", true}, {"cross-site", "https://friend.test", true},
		{"cross-site", "", false}, {"same-site", "", false}, {"cross-site", "https://other.test", false}, {"", "https://other.test", false},
	} {
		status := func(method, target, body string) int {
			w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), method, target, strings.NewReader(body))
			r.Header.Set("Sec-Fetch-Site", c.site)
			r.Header.Set("Origin", c.origin)
			n.server.serveHTTP(w, r)
			return w.Code
		}
		want := map[bool]int{true: http.StatusOK, false: http.StatusForbidden}[c.allowed]
		require.Equal(t, want, status(http.MethodGet, `/broadcast_tx_sync?tx="a=`+strings.Repeat("b", i+1)+`"`, ""), c)
		require.Equal(t, want, status(http.MethodPost, "/", `{"jsonrpc":"2.0","id":1,"method":"broadcast_tx_sync","params":["YT1i"]}`), c)
		require.Equal(t, http.StatusOK, status(http.MethodGet, "/health", ""), "a link from anywhere may read")
	}
}

func TestASiteThatPointsItsNameAtLoopbackIsRefused(t *testing.T) {
	n := setup{origins: []string{"http://friend.test:*"}}.start(t, Limits{})
	port := strings.TrimPrefix(n.url, "http://127.0.0.1")
	const program, pageGet, pagePost = "", "Accept-Language", "Origin"
	for _, c := range []struct {
		host, method, path, header string
		want                       int
	}{
		{"other.test" + port, http.MethodGet, "/status", pageGet, http.StatusForbidden},
		{"other.test" + port, http.MethodHead, `/broadcast_tx_sync?tx="a=b"`, pageGet, http.StatusForbidden},
		{"other.test" + port, http.MethodPost, "/", pagePost, http.StatusForbidden},
		{"other.test" + port, http.MethodGet, "/websocket", pagePost, http.StatusForbidden},
		{"notlocalhost" + port, http.MethodGet, "/status", pageGet, http.StatusForbidden},
		{"0.0.0.0" + port, http.MethodGet, "/status", pageGet, http.StatusForbidden},
		{"[::ffff:7f00:1]" + port, http.MethodGet, "/status", pageGet, http.StatusForbidden},
		{"other.test" + port, http.MethodGet, "/status", program, http.StatusOK},
		{"other.test" + port, http.MethodPost, "/", pageGet, http.StatusOK}, // as Node.js sends
		{"proxy.test", http.MethodGet, "/status", pageGet, http.StatusOK},
		{"friend.test" + port, http.MethodPost, "/", pagePost, http.StatusOK},
		{"LocalHost" + port, http.MethodPost, "/", pagePost, http.StatusOK},
		{"node.localhost" + port, http.MethodGet, "/status", pageGet, http.StatusOK},
		{"[::1]" + port, http.MethodGet, "/status", pageGet, http.StatusOK},
	} {
		r, err := http.NewRequestWithContext(t.Context(), c.method, n.url+c.path, strings.NewReader(`{"jsonrpc":"2.0","id":1,"method":"health"}`))
		require.NoError(t, err)
		if r.Host, r.Close = c.host, true; c.header != program {
			r.Header.Set(c.header, "http://"+c.host)
		}
		response, err := http.DefaultClient.Do(r)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		require.Equal(t, c.want, response.StatusCode, c)
	}
	statusAtPort80 := func(listening net.IP) int {
		w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), http.MethodGet, "http://other.test/health", nil)
		r.Header.Set(pageGet, "en")
		n.server.guardLoopback(&net.TCPAddr{IP: listening, Port: 80}, n.server.serveHTTP)(w, r)
		return w.Code
	}
	require.Equal(t, http.StatusForbidden, statusAtPort80(net.IPv6loopback), "browsers leave that port out")
	require.Equal(t, http.StatusOK, statusAtPort80(net.IPv4zero), "a public node has names of its own")
}
