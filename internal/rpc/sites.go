package rpc

// This file keeps other sites' pages from using a visitor's browser to reach the node.

import (
	"cmp"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
)

func forbidden(format string, args ...any) *failure {
	f := invalidRequest("%s: add its origin to the node's rpc_cors_origins", fmt.Sprintf(format, args...))
	f.status = http.StatusForbidden
	return f
}

// checkSite refuses what a browser sends for another site's page, unless CORS
// admits that site. Such a page cannot read answers, but could still broadcast.
func (s *Server) checkSite(r *http.Request) *failure {
	switch site := r.Header.Get("Sec-Fetch-Site"); {
	case site == "same-origin" || site == "none": // whatever Host a proxy has put in
		return nil
	case (site == "" || r.Header.Get("Origin") != "") && s.allowsOrigin(r):
		return nil
	}
	return forbidden("another site's page may not make this call")
}

// allowsOrigin admits programs, our own pages, and the pages that CORS admits.
func (s *Server) allowsOrigin(r *http.Request) bool {
	origin := r.Header.Get("Origin")
	if u, err := url.Parse(origin); origin == "" || err == nil && strings.EqualFold(u.Host, r.Host) {
		return true
	}
	return s.cors != nil && s.cors.OriginAllowed(r)
}

// guardLoopback stops DNS rebinding: it refuses a page whose site has pointed its
// own name at loopback, and so looks like one of ours. Such a page must use our
// port, whereas a proxy has another.
func (s *Server) guardLoopback(listening net.Addr, serve http.HandlerFunc) http.HandlerFunc {
	tcp, ok := listening.(*net.TCPAddr)
	if !ok || !tcp.IP.IsLoopback() {
		return serve
	}
	port := strconv.Itoa(tcp.Port)
	return func(w http.ResponseWriter, r *http.Request) {
		site := url.URL{Scheme: "http", Host: strings.ToLower(r.Host)}
		if !mayBeFromPage(r) || cmp.Or(site.Port(), "80") != port || isLocal(site.Hostname()) ||
			s.cors != nil && s.cors.OriginAllowed(&http.Request{Header: http.Header{"Origin": {site.String()}}}) {
			serve(w, r)
		} else {
			refuse(w, forbidden("a page of %.100q may not reach a node that listens on loopback", site.String()))
		}
	}
}

// isLocal accepts the host names for which browsers report which site a request is
// from.
func isLocal(name string) bool {
	ip, _ := netip.ParseAddr(name) // the zero address is not loopback
	return ip.IsLoopback() && !ip.Is4In6() || strings.HasSuffix("."+name, ".localhost")
}

// mayBeFromPage reports whether a request may come from a web page, judging by
// headers that a page cannot remove.
func mayBeFromPage(r *http.Request) bool {
	return r.Header.Get("Origin") != "" || r.Method != http.MethodPost && r.Header.Values("Accept-Language") != nil
}
