//go:build !linux

package appconn

import "net"

// identify needs Linux's /proc. Elsewhere every process is unknown.
func identify(net.Conn) Process { return Process{} }
