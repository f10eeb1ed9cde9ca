package dashboard

// This file stops and starts the nodes of a devnet.

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
)

// Devnet is a network that runs in this process, as one of its nodes sees it.
type Devnet interface {
	// Nodes must not wait for Start or Stop.
	Nodes() []DevnetNode
	Start(ctx context.Context, node int) error
	Stop(node int) error
}

// DevnetNode is one node of a devnet.
type DevnetNode struct {
	Name    string `json:"name"`
	Running bool   `json:"running"`
	// Self is set for the node that serves this dashboard.
	Self bool `json:"self"`
}

// onlyFromOwnPage refuses requests from another site's page, whether they are marked
// as cross-site or use DNS rebinding.
func onlyFromOwnPage(serve http.HandlerFunc) http.Handler {
	return http.NewCrossOriginProtection().Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if host := (&url.URL{Host: r.Host}).Hostname(); host != "localhost" && !net.ParseIP(host).IsLoopback() {
			http.Error(w, "To stop and start nodes, open the dashboard at 127.0.0.1 or localhost.", http.StatusForbidden)
			return
		}
		serve(w, r)
	}))
}

func (d *Dashboard) serveControl(w http.ResponseWriter, r *http.Request) {
	devnet, action := d.config.Devnet, r.PathValue("action")
	nodes := devnet.Nodes()
	i, err := strconv.Atoi(r.PathValue("node"))
	switch {
	case err != nil || i < 0 || i >= len(nodes) || action != "start" && action != "stop":
		http.Error(w, fmt.Sprintf("The controls are nodes/N/start and nodes/N/stop, with N from 0 to %d.", len(nodes)-1), http.StatusNotFound)
		return
	case nodes[i].Self:
		http.Error(w, "This node serves the page: stop it from another node's dashboard.", http.StatusConflict)
		return
	}
	// A caller that is stopping this node blocks Start and Stop, and waits for this
	// node's requests to end. So this request must be able to end before its work
	// does.
	done := make(chan error, 1)
	go func() {
		if action == "start" {
			done <- devnet.Start(context.WithoutCancel(r.Context()), i)
		} else {
			done <- devnet.Stop(i)
		}
	}()
	select {
	case err = <-done:
	case <-r.Context().Done():
		err = r.Context().Err()
	}
	if err != nil {
		http.Error(w, fmt.Sprintf("Cannot %s %s: %v.", action, nodes[i].Name, err), http.StatusInternalServerError)
		return
	}
	w.WriteHeader(http.StatusNoContent)
}
