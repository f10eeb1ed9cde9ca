//go:build system && linux

package netns

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

const (
	namesDir = "/run/netns"
	// namePrefix is followed by the ID of the process that made the namespace.
	namePrefix = "tenderbake-"
	// hubNumber ends the hub's address. Hosts are numbered from 1.
	hubNumber = 254
)

// Network is some hosts on one bridge. Its methods, and those of its hosts that
// cause faults, belong to the test's goroutine.
type Network struct {
	// Hub holds the bridge. No partition or loss applies to it, but a host's delay does.
	Hub   *Host
	Hosts []*Host
}

// Host is one namespace.
type Host struct {
	// Name is what "ip netns" calls it.
	Name string
	IP   string

	t    testing.TB
	hub  *Host
	port string // its link's end in the hub
	// stopDelay is not nil while its link is delayed.
	stopDelay func()
}

// New makes a network. When the test ends it is removed, and whatever still runs
// in it is killed.
func New(t testing.TB, hosts int) *Network {
	t.Helper()
	require.Less(t, hosts, hubNumber)
	removeOrphans()
	prefix := fmt.Sprintf("%s%d-%s-", namePrefix, os.Getpid(), rand.Text()[:6])
	hub := newHost(t, prefix+"hub", hubNumber)
	// A bridge otherwise borrows the address of a port, and ports come and go.
	hub.ip("link add br0 address 02:00:00:00:00:fe type bridge", "addr add "+hub.IP+"/24 dev br0", "link set br0 up")
	n := &Network{Hub: hub}
	for i := range hosts {
		h := newHost(t, prefix+strconv.Itoa(i), i+1)
		h.hub, h.port = hub, "host"+strconv.Itoa(i)
		hub.ip("link add "+h.port+" type veth peer name eth0 netns "+h.Name, "link set "+h.port+" master br0 up")
		h.ip("addr add "+h.IP+"/24 dev eth0", "link set eth0 up")
		t.Cleanup(func() { h.Delay(0, 0) })
		n.Hosts = append(n.Hosts, h)
	}
	return n
}

func newHost(t testing.TB, name string, number int) *Host {
	t.Helper()
	out, err := exec.Command("ip", "netns", "add", name).CombinedOutput()
	require.NoError(t, err, "making a network namespace takes root and iproute2: %s", out)
	t.Cleanup(func() { require.NoError(t, remove(name)) })
	// The range is reserved for documentation, so no real machine has such an address.
	h := &Host{t: t, Name: name, IP: "192.0.2." + strconv.Itoa(number)}
	h.ip("link set lo up")
	return h
}

func remove(name string) error {
	pids, err := exec.Command("ip", "netns", "pids", name).Output()
	for field := range strings.FieldsSeq(string(pids)) {
		// One of this process's own threads may be inside the namespace.
		if pid, _ := strconv.Atoi(field); pid > 0 && pid != os.Getpid() {
			_ = syscall.Kill(pid, syscall.SIGKILL) // it may have just exited
		}
	}
	return errors.Join(err, exec.Command("ip", "netns", "delete", name).Run())
}

// removeOrphans removes the namespaces of tests that died without cleaning up.
func removeOrphans() {
	paths, _ := filepath.Glob(filepath.Join(namesDir, namePrefix+"*")) // the pattern is well formed
	for _, path := range paths {
		var pid int
		name := filepath.Base(path)
		if _, err := fmt.Sscanf(name, namePrefix+"%d-", &pid); err == nil && errors.Is(syscall.Kill(pid, 0), syscall.ESRCH) {
			_ = remove(name) // another test may be removing it too
		}
	}
}

// Command returns a command that runs on the host. Its process is the program's
// own, so signals reach it, and it dies if the test's does.
func (h *Host) Command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command("ip", append([]string{"netns", "exec", h.Name, program}, args...)...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

// Run runs a command on the host, which must succeed, and returns what it printed.
func (h *Host) Run(program string, args ...string) string {
	h.t.Helper()
	return h.feed("", program, args...)
}

func (h *Host) feed(input, program string, args ...string) string {
	h.t.Helper()
	cmd := h.Command(program, args...)
	cmd.Stdin = strings.NewReader(input)
	out, err := cmd.CombinedOutput()
	require.NoError(h.t, err, "%s %v on %s: %s\n%s", program, args, h.Name, input, out)
	return string(out)
}

func (h *Host) ip(commands ...string) {
	h.t.Helper()
	h.feed(strings.Join(commands, "\n")+"\n", "ip", "-batch", "-")
}

// Do calls open on a thread that is on the host. The sockets that it opens stay
// there, but goroutines that it starts run in the machine's own namespace.
func (h *Host) Do(open func() error) error {
	runtime.LockOSThread()
	home, err := os.Open("/proc/thread-self/ns/net")
	if err != nil {
		runtime.UnlockOSThread()
		return err
	}
	defer func() {
		if err := unix.Setns(int(home.Fd()), unix.CLONE_NEWNET); err != nil {
			panic(fmt.Sprintf("a thread cannot leave %s: %v", h.Name, err))
		}
		runtime.UnlockOSThread()
		_ = home.Close()
	}()
	namespace, err := os.Open(filepath.Join(namesDir, h.Name))
	if err != nil {
		return err
	}
	defer func() { _ = namespace.Close() }()
	if err := unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET); err != nil {
		return err
	}
	return open()
}

// Dial connects from the host to an IP address and port.
func (h *Host) Dial(ctx context.Context, network, address string) (conn net.Conn, err error) {
	// Names are resolved and dialled on other goroutines, which are not on the host.
	if ip, _, _ := net.SplitHostPort(address); net.ParseIP(ip) == nil {
		return nil, fmt.Errorf("%q is not an IP address and a port", address)
	}
	err = h.Do(func() (err error) {
		conn, err = new(net.Dialer).DialContext(ctx, network, address)
		return err
	})
	return conn, err
}

// HTTP returns a client that calls from the host.
func (h *Host) HTTP() *http.Client {
	client := &http.Client{Transport: &http.Transport{DialContext: h.Dial, MaxIdleConnsPerHost: 64}}
	h.t.Cleanup(client.CloseIdleConnections)
	return client
}
