//go:build system && linux

package netns

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/stretchr/testify/require"
)

// Lose makes the host lose a percentage of the packets from some others, until Heal.
// At 100 it is a one-way partition.
func (h *Host) Lose(percent int, from ...*Host) {
	h.t.Helper()
	var rules strings.Builder
	rules.WriteString("add table ip faults\nadd chain ip faults in { type filter hook input priority 0; }\n")
	for _, other := range from {
		fmt.Fprintf(&rules, "add rule ip faults in ip saddr %s numgen random mod 100 <= %d drop\n", other.IP, percent-1)
	}
	h.feed(rules.String(), "nft", "-f", "-")
}

// Partition cuts each of some hosts off from each of some others, both ways, until Heal.
func (n *Network) Partition(some, others []*Host) {
	n.Hub.t.Helper()
	for _, h := range some {
		h.Lose(100, others...)
	}
	for _, h := range others {
		h.Lose(100, some...)
	}
}

// Heal ends all partitions and loss. Delays stay.
func (n *Network) Heal() {
	n.Hub.t.Helper()
	for _, h := range n.Hosts {
		h.Run("nft", "flush", "ruleset")
	}
}

// Delay holds each packet to or from the host for delay, give or take jitter, in
// whole milliseconds. Between two hosts the delays add up. Zero ends it. A change
// loses the packets in flight.
//
// It uses wirefilter, since not every kernel has netem.
func (h *Host) Delay(delay, jitter time.Duration) {
	h.t.Helper()
	if h.stopDelay != nil {
		h.stopDelay()
		h.stopDelay = nil
	}
	if delay == 0 {
		return
	}
	// host - side bridge - near tap - switch - wirefilter - far tap - the network's bridge
	side, near, far := h.port+"side", h.port+"near", h.port+"far"
	h.hub.ip("link add "+side+" type bridge", "link set "+side+" up",
		"tuntap add "+near+" mode tap", "link set "+near+" master "+side+" up",
		"tuntap add "+far+" mode tap", "link set "+far+" master br0 up")
	dir, err := os.MkdirTemp("", "vde") // a test's own folder is too long a path for a socket
	require.NoError(h.t, err)
	socket := filepath.Join(dir, "switch")
	stopSwitch := h.hub.serve("vde_switch", "--hub", "--tap", near, "--sock", socket)
	h.await("vde_switch", func() bool {
		_, err := os.Stat(filepath.Join(socket, "ctl"))
		return err == nil && h.hub.forwards(near)
	})
	stopFilter := h.hub.serve("wirefilter", "-v", socket+":tap://"+far, "-d", fmt.Sprintf("%d+%d", delay.Milliseconds(), jitter.Milliseconds()))
	h.stopDelay = func() {
		stopFilter()
		stopSwitch()
		h.hub.ip("link set "+h.port+" master br0", "link delete "+far, "link delete "+near, "link delete "+side)
		require.NoError(h.t, os.RemoveAll(dir))
	}
	h.await("wirefilter", func() bool { return h.hub.forwards(far) })
	h.hub.ip("link set " + h.port + " master " + side)
}

// serve starts a program that runs until its input ends.
func (h *Host) serve(program string, args ...string) (stop func()) {
	h.t.Helper()
	cmd := h.Command(program, args...)
	_, err := cmd.StdinPipe()
	require.NoError(h.t, err)
	require.NoError(h.t, cmd.Start())
	return func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait() // it reports the kill
	}
}

func (h *Host) forwards(port string) bool {
	return strings.Contains(h.Run("bridge", "link", "show", "dev", port), "state forwarding")
}

func (h *Host) await(program string, ready func() bool) {
	h.t.Helper()
	for deadline := time.Now().Add(time.Minute); !ready(); time.Sleep(20 * time.Millisecond) {
		require.True(h.t, time.Now().Before(deadline), "%s did not start: is it installed?", program)
	}
}
