//go:build system

package slowapp

import (
	"encoding/json"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
	"github.com/tenderbake-go/tenderbake/internal/testkit/slowapp"
)

func TestMain(m *testing.M) { cluster.Main(m) }

// member is a node with its own application.
type member struct {
	*cluster.Node
	t     *testing.T
	app   *slowapp.App
	flags []string
}

// newMember serves an application for a node, and does not start that.
func newMember(t *testing.T, node *cluster.Node, transport string, costs slowapp.Costs, flags ...string) *member {
	app, address := slowapp.New(costs), node.SpareAddress()
	server, err := app.Serve(address, transport)
	require.NoError(t, err)
	t.Cleanup(func() { _ = server.Stop() })
	if transport == "grpc" {
		address = strings.Replace(address, "tcp", "grpc", 1)
	}
	return &member{node, t, app, append([]string{"--app", address}, flags...)}
}

// startAll starts a network of validators with socket applications of equal costs.
func startAll(t *testing.T, validators int, costs slowapp.Costs, flags ...string) (members []*member) {
	for _, node := range cluster.New(t, validators, 0).Nodes {
		m := newMember(t, node, "socket", costs, flags...)
		m.Launch(m.flags...)
		members = append(members, m)
	}
	for _, m := range members {
		m.WaitLevel(1)
	}
	return members
}

// hang returns once the application is inside a call, which lasts until release.
func (m *member) hang(call slowapp.Call) (release func()) {
	release = m.app.Hold(call)
	m.t.Cleanup(release)
	cluster.WaitFor(m.t, "a call of "+string(call), func() bool { return m.app.Running(call) })
	return release
}

func (m *member) get(path string) string {
	request, err := http.NewRequestWithContext(m.t.Context(), http.MethodGet, m.URL()+path, nil)
	require.NoError(m.t, err)
	response, err := (&http.Client{Timeout: cluster.Patience}).Do(request)
	require.NoError(m.t, err)
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	require.NoError(m.t, err)
	return string(body)
}

func (m *member) metric(name string) float64 {
	_, rest, _ := strings.Cut(m.get("/metrics"), "\ntenderbake_"+name+" ")
	text, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(text, 64)
	require.NoError(m.t, err, name)
	return value
}

// diagnosis returns "cause: sentence".
func (m *member) diagnosis() string {
	var status struct {
		Result struct {
			Tenderbake struct{ Cause, Diagnosis string }
		}
	}
	require.NoError(m.t, json.Unmarshal([]byte(m.get("/status")), &status))
	return status.Result.Tenderbake.Cause + ": " + status.Result.Tenderbake.Diagnosis
}

func (m *member) awaitDiagnosis(pattern string) {
	m.t.Helper()
	var last string
	defer func() { m.t.Logf("%s: %s", m.RPC, last) }()
	wanted := regexp.MustCompile(pattern)
	cluster.WaitFor(m.t, "the diagnosis to match "+pattern, func() bool {
		last = m.diagnosis()
		return wanted.MatchString(last)
	})
}
