// Package dashboard serves a node's live page. The page polls for one small
// document, which is made at a bounded rate however many are watching and however
// fast the chain is.
package dashboard

import (
	"embed"
	"encoding/json"
	"io/fs"
	"net/http"
	"sync"
	"time"

	"github.com/tenderbake-go/tenderbake/internal/observe/diagnosis"
)

// Path is where the dashboard is served.
const Path = "/dashboard/"

const (
	// stateAge is how long a state document is cached for all clients.
	stateAge = 200 * time.Millisecond
	// policy lets the page load only its own files, make no markup from strings,
	// and be framed by nobody.
	policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)

//go:embed page
var files embed.FS

// Config is a node, as the dashboard reads it. Nothing here may wait for the replica.
type Config struct {
	Moniker, Version string
	Report           func() *diagnosis.Report
	// Mempool returns how many transactions are waiting.
	Mempool func() int
	History *History
	Store   Store
	// Devnet is nil unless the node is part of one.
	Devnet Devnet
}

// Dashboard is the handler of everything under Path.
type Dashboard struct {
	config Config
	mux    *http.ServeMux
	// reading is held while a block is read, since one may be large.
	reading chan struct{}

	mu      sync.Mutex
	made    time.Time
	encoded []byte
}

// New returns a node's dashboard.
func New(config Config) *Dashboard {
	d := &Dashboard{config: config, mux: http.NewServeMux(), reading: make(chan struct{}, 1)}
	page, _ := fs.Sub(files, "page") // the name is valid
	d.mux.Handle("GET "+Path, http.StripPrefix(Path, http.FileServerFS(page)))
	d.mux.HandleFunc("GET "+Path+"state", d.serveState)
	d.mux.HandleFunc("GET "+Path+"blocks/{level}", d.serveBlock)
	if config.Devnet != nil {
		d.mux.Handle("POST "+Path+"nodes/{node}/{action}", onlyFromOwnPage(d.serveControl))
	}
	return d
}

func (d *Dashboard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Security-Policy", policy)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	d.mux.ServeHTTP(w, r)
}

func (d *Dashboard) serveState(w http.ResponseWriter, _ *http.Request) {
	d.mu.Lock()
	if time.Since(d.made) >= stateAge {
		d.encoded, _ = json.Marshal(d.state()) // its numbers are finite
		d.made = time.Now()
	}
	encoded := d.encoded
	d.mu.Unlock()
	respond(w, encoded)
}

func respond(w http.ResponseWriter, encoded []byte) {
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(encoded) // it fails only if the client has gone
}
