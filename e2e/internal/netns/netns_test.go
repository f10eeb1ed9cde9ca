//go:build system && linux

package netns

import (
	"net"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func listen(t *testing.T, h *Host) (conn net.PacketConn) {
	require.NoError(t, h.Do(func() (err error) {
		conn, err = net.ListenPacket("udp", h.IP+":0")
		return err
	}))
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func send(t *testing.T, from, to net.PacketConn, text string) {
	_, err := from.WriteTo([]byte(text), to.LocalAddr())
	require.NoError(t, err)
}

func receive(t *testing.T, conn net.PacketConn) string {
	require.NoError(t, conn.SetReadDeadline(time.Now().Add(time.Minute)))
	buffer := make([]byte, 16)
	size, _, err := conn.ReadFrom(buffer)
	require.NoError(t, err)
	return string(buffer[:size])
}

func TestOneWayPartitionLosesOneWayUntilHealed(t *testing.T) {
	n := New(t, 2)
	a, b := listen(t, n.Hosts[0]), listen(t, n.Hosts[1])
	n.Hosts[1].Lose(100, n.Hosts[0])
	send(t, a, b, "lost")
	send(t, b, a, "back")
	require.Equal(t, "back", receive(t, a))
	n.Heal()
	send(t, a, b, "healed")
	require.Equal(t, "healed", receive(t, b))
}

func TestLossTakesSomePackets(t *testing.T) {
	const sent = 100
	n := New(t, 2)
	a, b := listen(t, n.Hosts[0]), listen(t, n.Hosts[1])
	n.Hosts[1].Lose(50, n.Hosts[0])
	for range sent {
		send(t, a, b, "maybe")
	}
	n.Heal()
	send(t, a, b, "end")
	arrived := 0
	for receive(t, b) != "end" {
		arrived++
	}
	require.InDelta(t, sent/2, arrived, 35)
}

func TestDelayHoldsPacketsAndCanBeEnded(t *testing.T) {
	const delay = 100 * time.Millisecond
	n := New(t, 1)
	a, b := listen(t, n.Hub), listen(t, n.Hosts[0])
	n.Hosts[0].Delay(delay, 0)
	for range 2 { // the first also waits for ARP
		start := time.Now()
		send(t, a, b, "late")
		require.Equal(t, "late", receive(t, b))
		require.GreaterOrEqual(t, time.Since(start), delay*9/10)
	}
	n.Hosts[0].Delay(0, 0)
	send(t, a, b, "direct")
	require.Equal(t, "direct", receive(t, b))
}

func TestNothingOutlivesATest(t *testing.T) {
	var name string
	exited := make(chan error)
	t.Run("inner", func(t *testing.T) {
		h := New(t, 1).Hosts[0]
		name = h.Name
		cmd := h.Command("sh", "-c", "echo; exec sleep 600")
		out, err := cmd.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, cmd.Start())
		_, err = out.Read(make([]byte, 1))
		require.NoError(t, err)
		go func() { exited <- cmd.Wait() }()
	})
	require.ErrorContains(t, <-exited, "killed")
	require.NoFileExists(t, filepath.Join(namesDir, name))
}
