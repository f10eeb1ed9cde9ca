// Package profiles serves Go's profiles, with the routes and parameters of
// net/http/pprof. Importing that package would also publish them on
// http.DefaultServeMux, in any program that embeds a node.
package profiles

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"html"
	"io"
	"net/http"
	"os"
	"runtime"
	"runtime/pprof"
	"runtime/trace"
	"strconv"
	"strings"
	"time"

	"github.com/google/pprof/profile"
)

// Path is where the handler must be served.
const Path = "/debug/pprof/"

// maxSymbolBytes bounds a list of addresses to name.
const maxSymbolBytes = 8 << 20

// Handler serves everything under [Path].
func Handler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc(Path+"{$}", serveIndex)
	mux.HandleFunc(Path+"{name}", serveNamed)
	mux.HandleFunc(Path+"symbol", serveSymbols)
	mux.HandleFunc(Path+"cmdline", func(w http.ResponseWriter, _ *http.Request) {
		setType(w, text)
		_, _ = io.WriteString(w, strings.Join(os.Args, "\x00")) // here and below, a failed write means that the client has gone
	})
	mux.Handle(Path+"profile", recorder{pprof.StartCPUProfile, pprof.StopCPUProfile, 30 * time.Second})
	mux.Handle(Path+"trace", recorder{trace.Start, trace.Stop, time.Second})
	return mux
}

const (
	text   = "text/plain; charset=utf-8"
	binary = "application/octet-stream"
)

func setType(w http.ResponseWriter, contentType string) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("X-Content-Type-Options", "nosniff")
}

func refuse(w http.ResponseWriter, status int, why string) {
	w.Header().Set("X-Go-Pprof", "1") // which makes go tool pprof show the text
	http.Error(w, why, status)
}

func serveIndex(w http.ResponseWriter, _ *http.Request) {
	page := []byte("<!doctype html><title>Profiles</title><ul>\n")
	for _, p := range pprof.Profiles() {
		page = fmt.Appendf(page, "<li><a href=\"%[1]s?debug=1\">%[1]s</a>: %d\n", html.EscapeString(p.Name()), p.Count())
	}
	for _, link := range []string{"goroutine?debug=2", "profile?seconds=30", "trace?seconds=1", "cmdline"} {
		page = fmt.Appendf(page, "<li><a href=\"%[1]s\">%[1]s</a>\n", link)
	}
	setType(w, "text/html; charset=utf-8")
	_, _ = w.Write(append(page, "</ul>\n"...))
}

// askedSpan returns the parameter "seconds", or 0 unless that is a positive time.
func askedSpan(r *http.Request) time.Duration {
	span, _ := time.ParseDuration(r.FormValue("seconds") + "s")
	return max(span, 0)
}

func wait(ctx context.Context, span time.Duration) error {
	select {
	case <-time.After(span):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// A recorder streams what happens in the next seconds.
type recorder struct {
	start       func(io.Writer) error
	stop        func()
	defaultSpan time.Duration
}

func (c recorder) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	setType(w, binary)
	if err := c.start(w); err != nil {
		refuse(w, http.StatusInternalServerError, "cannot start recording: "+err.Error())
		return
	}
	defer c.stop()
	_ = wait(r.Context(), cmp.Or(askedSpan(r), c.defaultSpan)) // a shorter recording is still whole
}

// serveNamed serves a profile that the runtime keeps, such as "heap".
func serveNamed(w http.ResponseWriter, r *http.Request) {
	p := pprof.Lookup(r.PathValue("name"))
	debug, _ := strconv.Atoi(r.FormValue("debug"))
	switch {
	case p == nil:
		refuse(w, http.StatusNotFound, "there is no such profile: see "+Path)
	case r.FormValue("seconds") == "":
		if gc, _ := strconv.Atoi(r.FormValue("gc")); gc > 0 && p.Name() == "heap" {
			runtime.GC()
		}
		setType(w, binary)
		if debug != 0 {
			setType(w, text)
		}
		_ = p.WriteTo(w, debug)
	case askedSpan(r) == 0 || debug != 0:
		refuse(w, http.StatusBadRequest, "seconds must be above 0, and cannot go with debug")
	default:
		change, err := changeOver(r.Context(), p, askedSpan(r))
		if err != nil {
			refuse(w, http.StatusInternalServerError, "cannot collect the profile: "+err.Error())
			return
		}
		setType(w, binary)
		_ = change.Write(w)
	}
}

// changeOver returns what a profile gains in the next span.
func changeOver(ctx context.Context, p *pprof.Profile, span time.Duration) (*profile.Profile, error) {
	before, err := snapshot(p)
	if err != nil {
		return nil, err
	}
	if err := wait(ctx, span); err != nil {
		return nil, err
	}
	after, err := snapshot(p)
	if err != nil {
		return nil, err
	}
	before.Scale(-1)
	change, err := profile.Merge([]*profile.Profile{before, after})
	if err != nil {
		return nil, err
	}
	change.TimeNanos, change.DurationNanos = after.TimeNanos, after.TimeNanos-before.TimeNanos
	return change, nil
}

func snapshot(p *pprof.Profile) (*profile.Profile, error) {
	var encoded bytes.Buffer
	if err := p.WriteTo(&encoded, 0); err != nil {
		return nil, err
	}
	return profile.Parse(&encoded)
}

// serveSymbols names the functions at addresses, which come joined by plus signs.
func serveSymbols(w http.ResponseWriter, r *http.Request) {
	addresses := r.URL.RawQuery
	if r.Method == http.MethodPost {
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxSymbolBytes))
		if err != nil {
			refuse(w, http.StatusBadRequest, "cannot read the addresses: "+err.Error())
			return
		}
		addresses = string(body)
	}
	setType(w, text)
	_, _ = io.WriteString(w, "num_symbols: 1\n") // any number above 0 says that there are symbols
	for word := range strings.SplitSeq(addresses, "+") {
		address, _ := strconv.ParseUint(word, 0, 64)
		if function := runtime.FuncForPC(uintptr(address)); function != nil {
			_, _ = fmt.Fprintf(w, "%#x %s\n", address, function.Name())
		}
	}
}
