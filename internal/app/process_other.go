//go:build !linux

package app

import (
	"net"

	"github.com/tenderbake-go/tenderbake/internal/storage/store"
)

// identify needs Linux's /proc. Elsewhere every process is unknown.
func identify(net.Conn) store.Process { return store.Process{} }
