package daemon

// This file answers clients while a node cannot open, because it waits for its
// signer or its application.

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/tenderbake-go/tenderbake/internal/observe/diagnosis"
	"github.com/tenderbake-go/tenderbake/internal/observe/metrics"
)

// lobbyDelay is how long clients are simply kept waiting, as most starts are short.
const lobbyDelay = 2 * time.Second

func (n *Node) awaitSigner(ctx context.Context) error {
	if n.settings.SignerListen != "" {
		defer n.openLobby(diagnosis.Signer, "for a remote signer to connect to its signer_listen address: start the signer")()
	}
	return n.openSigner(ctx)
}

func (n *Node) awaitApp(ctx context.Context) error {
	if !n.builtInApp() {
		defer n.openLobby(diagnosis.Application, "for its application to connect and catch up: look at the logs of both")()
	}
	return n.openReplica(ctx)
}

// openLobby tells every client what the node waits for, until it is closed.
func (n *Node) openLobby(cause diagnosis.Cause, awaited string) (closeLobby func()) {
	began := time.Now()
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", metrics.OnlyDiagnosis(cause))
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		sentence, _ := json.Marshal(fmt.Sprintf("this node cannot start yet: it has waited %v %s", time.Since(began).Round(time.Second), awaited))
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(http.StatusServiceUnavailable)
		_, _ = fmt.Fprintf(w, `{"jsonrpc":"2.0","error":{"code":-32000,"message":"Server error","data":%s}}`, sentence)
	})
	server := &http.Server{Handler: mux, ReadTimeout: lobbyDelay, WriteTimeout: lobbyDelay}
	server.SetKeepAlivesEnabled(false)
	port, served := lentListener{n.listener.(*net.TCPListener)}, make(chan struct{})
	timer := time.AfterFunc(lobbyDelay, func() {
		defer close(served)
		_ = server.Serve(port) // it ends by being closed
	})
	return func() {
		if !timer.Stop() {
			_ = server.Close()
			<-served
			_ = port.SetDeadline(time.Time{}) // it fails only on a closed port, which the RPC will report
		}
	}
}

// A lentListener stops accepting when it is closed, but keeps its port.
type lentListener struct{ *net.TCPListener }

func (l lentListener) Close() error { return l.SetDeadline(time.Now()) }
