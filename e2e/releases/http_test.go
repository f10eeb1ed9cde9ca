//go:build releases

package releases

import (
	"fmt"
	"html"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
	"github.com/stretchr/testify/require"

	"github.com/tenderbake-go/tenderbake/e2e/internal/cluster"
)

// routeLink matches a route in the list at "/", such as /tx?hash=_&prove=_.
var routeLink = regexp.MustCompile(`href="([^"]+)"`)

// unlistedRoutes are served on the RPC port, but are missing from that list.
var unlistedRoutes = []string{"/websocket", "/metrics", "/dashboard/", "/debug/pprof/"}

// routes surveys the routes that a node answers, with their arguments. A call may
// give arguments by position, so their order counts.
func routes(t *testing.T, program cluster.Program) (facts []string) {
	node := loneBaker(t, program)
	served := func(path string) bool {
		status, _ := get(t, node, path)
		return status != http.StatusNotFound
	}
	require.False(t, served("/no_such_route"))

	_, list := get(t, node, "/")
	links := routeLink.FindAllStringSubmatch(list, -1)
	require.NotEmpty(t, links, "the list of routes is not understood")
	for _, link := range links {
		path, query, _ := strings.Cut(html.UnescapeString(link[1]), "?")
		if served(path) {
			facts = append(facts, "route "+path)
		}
		for i, argument := range strings.FieldsFunc(query, func(r rune) bool { return r == '&' }) {
			facts = append(facts, fmt.Sprintf("argument %d of route %s, %s", i+1, path, strings.TrimSuffix(argument, "=_")))
		}
	}
	for _, path := range unlistedRoutes {
		if served(path) {
			facts = append(facts, "route "+path)
		}
	}
	return facts
}

// metrics surveys a node's metrics, with their types, labels and the labels' values.
func metrics(t *testing.T, program cluster.Program) (facts []string) {
	for name, family := range scrape(t, loneBaker(t, program)) {
		if prefix, _, _ := strings.Cut(name, "_"); prefix != "tenderbake" {
			// Which of these exist is up to Go and the Prometheus library.
			facts = append(facts, "metrics "+prefix+"_*")
			continue
		}
		facts = append(facts, fmt.Sprintf("metric %s, of type %s", name, family.GetType()))
		for _, series := range family.GetMetric() {
			for _, label := range series.GetLabel() {
				fact := fmt.Sprintf("label %s of metric %s", label.GetName(), name)
				if name != "tenderbake_info" { // its values differ from node to node
					fact += ", with the value " + label.GetValue()
				}
				facts = append(facts, fact)
			}
		}
	}
	return facts
}

// loneBaker starts a chain of one node, and commits a transaction on it.
func loneBaker(t *testing.T, program cluster.Program) *cluster.Node {
	node := program.NewNetwork(t, 1, 0).Start("--pprof").Nodes[0]
	node.Commit("key=value")
	return node
}

func scrape(t *testing.T, node *cluster.Node) map[string]*dto.MetricFamily {
	t.Helper()
	status, text := get(t, node, "/metrics")
	require.Equal(t, http.StatusOK, status, text)
	parser := expfmt.NewTextParser(model.UTF8Validation)
	families, err := parser.TextToMetricFamilies(strings.NewReader(text))
	require.NoError(t, err)
	return families
}

func get(t *testing.T, node *cluster.Node, path string) (status int, body string) {
	t.Helper()
	client := http.Client{Timeout: cluster.Patience}
	response, err := client.Get(node.URL() + path)
	require.NoError(t, err)
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return response.StatusCode, string(text)
}
