package cluster

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/gofrs/flock"
)

const (
	// reservedPorts is the length of a range.
	reservedPorts = 600
	// portsPerNode is how far apart "tenderbake testnet" puts its nodes.
	portsPerNode = 10
)

// Ports reserves a range of loopback ports until the test ends, against other tests
// in any process, and returns the first. They lie below those that the system hands out.
func Ports(t testing.TB) int {
	t.Helper()
	const first, ranges = 10_000, 17
	var base int
	WaitFor(t, "a free range of ports", func() bool {
		base = first + reservedPorts*rand.IntN(ranges)
		lock := flock.New(filepath.Join(os.TempDir(), fmt.Sprintf("tenderbake-ports-%d-%d", os.Getuid(), base)))
		if ok, _ := lock.TryLock(); !ok {
			return false
		}
		if !free(base) {
			_ = lock.Unlock()
			return false
		}
		t.Cleanup(func() { _ = lock.Unlock() })
		return true
	})
	return base
}

func free(base int) bool {
	for port := base; port < base+reservedPorts; port++ {
		l, err := net.Listen("tcp", loopback(port))
		if err != nil {
			return false
		}
		_ = l.Close()
	}
	return true
}

func loopback(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }
