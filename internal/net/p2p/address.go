package p2p

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"github.com/tenderbake-go/tenderbake/internal/net/peer"
)

// Address says where a node listens and who it is.
type Address struct {
	ID       peer.ID // zero trusts whoever answers
	HostPort string
}

// String returns the form that ParseAddress reads.
func (a Address) String() string {
	if a.ID == (peer.ID{}) {
		return a.HostPort
	}
	return a.ID.String() + "@" + a.HostPort
}

// IDOf returns the ID of the node that holds a key.
func IDOf(key ed25519.PublicKey) peer.ID {
	sum := sha256.Sum256(key)
	return peer.ID(sum[:len(peer.ID{})])
}

// ParseID reads an ID in hexadecimal.
func ParseID(s string) (peer.ID, error) {
	raw, err := hex.DecodeString(s)
	if err != nil || len(raw) != len(peer.ID{}) {
		return peer.ID{}, fmt.Errorf("the node id %q is not 40 hexadecimal digits", s)
	}
	if peer.ID(raw) == (peer.ID{}) {
		return peer.ID{}, errors.New("no node has an id of all zeros")
	}
	return peer.ID(raw), nil
}

// ParseAddress reads id@host:port or host:port, with or without tcp://.
func ParseAddress(s string) (Address, error) {
	a, err := parseAddress(strings.TrimPrefix(strings.TrimSpace(s), "tcp://"))
	if err != nil {
		return Address{}, fmt.Errorf("peer address %q: %w; write it as id@host:port", s, err)
	}
	return a, nil
}

func parseAddress(s string) (a Address, err error) {
	if id, rest, found := strings.Cut(s, "@"); found {
		if a.ID, err = ParseID(id); err != nil {
			return a, err
		}
		s = rest
	}
	a.HostPort, err = parseHostPort(s)
	return a, err
}

// hostName matches DNS names, and the zones of IPv6 addresses.
var hostName = regexp.MustCompile(`^[\w.-]+$`)

const maxHostName = 253

// parseHostPort checks something that can be dialled, and is safe to print.
func parseHostPort(s string) (string, error) {
	if strings.Contains(s, "://") {
		return "", errors.New("only tcp:// is supported")
	}
	host, port, err := net.SplitHostPort(s)
	if err != nil {
		return "", errors.New("it needs one host and one port, with an IPv6 host in brackets")
	}
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil || number == 0 {
		return "", fmt.Errorf("the port %q is not a number from 1 to 65535", port)
	}
	valid := hostName.MatchString(host)
	if ip, err := netip.ParseAddr(host); err == nil {
		valid = ip.Zone() == "" || hostName.MatchString(ip.Zone())
	}
	if !valid || len(host) > maxHostName {
		return "", fmt.Errorf("the host %q is neither a name nor an IP address", host)
	}
	return net.JoinHostPort(host, strconv.FormatUint(number, 10)), nil
}

// scope is how widely an IP address is reachable. A peer may only refer us to
// addresses at least as wide as its own, so that nobody on the internet can aim a
// node at the machines behind its firewall.
type scope int

const (
	scopeNone scope = iota // unspecified, multicast and link-local: never dialled if learnt from a peer
	scopeLoopback
	scopePrivate
	scopePublic
)

var carrierNAT = netip.MustParsePrefix("100.64.0.0/10")

func scopeOf(ip netip.Addr) scope {
	switch ip = ip.Unmap(); {
	case ip.IsLoopback():
		return scopeLoopback
	case ip.IsPrivate() || carrierNAT.Contains(ip):
		return scopePrivate
	case ip.IsGlobalUnicast():
		return scopePublic
	}
	return scopeNone
}

// covers reports whether a peer of this scope may name, or be told of, a
// host:port. A name passes, and is checked again once it has been resolved.
func (s scope) covers(hostPort string) bool {
	at, err := netip.ParseAddrPort(hostPort)
	return err != nil || scopeOf(at.Addr()) >= max(s, scopeLoopback)
}

// siteOf maps an address to its group: the addresses that one party can get as
// cheaply as a single one.
func siteOf(ip netip.Addr) netip.Prefix {
	return netip.PrefixFrom(ip, min(ip.BitLen(), 64)).Masked()
}

func remoteOf(conn net.Conn) netip.AddrPort {
	tcp, _ := conn.RemoteAddr().(*net.TCPAddr)
	at := tcp.AddrPort()
	return netip.AddrPortFrom(at.Addr().Unmap(), at.Port())
}
