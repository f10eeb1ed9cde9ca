//go:build system

package dashboard

import (
	"encoding/json"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

func TestMain(m *testing.M) { cluster.Main(m) }

// get returns status 0 if the server does not answer.
func get(t *testing.T, url string) (status int, body string) {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	require.NoError(t, err)
	response, err := (&http.Client{Timeout: cluster.Patience}).Do(request)
	if err != nil {
		return 0, ""
	}
	defer func() { _ = response.Body.Close() }()
	content, _ := io.ReadAll(response.Body) // what is cut short matches nothing
	return response.StatusCode, string(content)
}

// awaitText waits until what read returns matches a pattern.
func awaitText(t testing.TB, where, pattern string, read func() string) {
	t.Helper()
	last, matched := "", false
	defer func() {
		if !matched {
			t.Logf("%s last said: %s", where, cluster.Tail(last))
		}
	}()
	cluster.WaitFor(t, where+" to match "+pattern, func() bool {
		last = read()
		matched = regexp.MustCompile(pattern).MatchString(last)
		return matched
	})
}

func awaitMetric(t *testing.T, node *cluster.Node, name, value string) {
	t.Helper()
	awaitText(t, name, "^"+value, func() string {
		_, metrics := get(t, node.URL()+"/metrics")
		_, rest, _ := strings.Cut(metrics, "\ntenderbake_"+name+" ")
		value, _, _ := strings.Cut(rest, "\n")
		return value
	})
}

func awaitStatus(t *testing.T, node *cluster.Node, pattern string) {
	t.Helper()
	awaitText(t, "the status command", pattern, func() string {
		result := cluster.Try(t, "status", "--node", node.RPC)
		return result.Stdout + result.Stderr
	})
}

// awaitShown waits until the dashboard, the status command and the metrics each
// give a diagnosis.
func awaitShown(t *testing.T, node *cluster.Node, cause, pattern string) {
	t.Helper()
	awaitText(t, "the dashboard", "^"+cause+": .*"+pattern, func() string {
		var state struct{ Cause, Diagnosis string }
		_, body := get(t, node.URL()+"/dashboard/state")
		_ = json.Unmarshal([]byte(body), &state) // the node may still be starting
		return state.Cause + ": " + state.Diagnosis
	})
	awaitStatus(t, node, pattern)
	awaitMetric(t, node, `diagnosis{cause="`+cause+`"}`, "1$")
}

// awaitDiagnosis also waits for the log.
func awaitDiagnosis(t *testing.T, node *cluster.Node, cause, pattern string) {
	t.Helper()
	awaitShown(t, node, cause, pattern)
	awaitText(t, "the log", pattern+".*cause="+cause, node.Log)
}
