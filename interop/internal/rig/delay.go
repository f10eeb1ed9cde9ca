package rig

import (
	"context"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const (
	chunkBytes = 32 << 10
	// chunksInFlight bounds a direction's queue. When it is full, the sender waits.
	chunksInFlight = 1024
)

// Delay returns an address that leads to the target, with a latency each way.
func Delay(t testing.TB, target string, latency time.Duration) string {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	context.AfterFunc(t.Context(), func() { _ = listener.Close() })
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := new(net.Dialer).DialContext(t.Context(), "tcp", target)
			if err != nil {
				_ = near.Close()
				continue
			}
			go carry(near, far, latency)
			go carry(far, near, latency)
		}
	}()
	return listener.Addr().String()
}

func carry(from, to net.Conn, latency time.Duration) {
	type chunk struct {
		data []byte
		due  time.Time
	}
	chunks := make(chan chunk, chunksInFlight)
	go func() {
		for c := range chunks {
			time.Sleep(time.Until(c.due))
			_, _ = to.Write(c.data) // the other direction notices a broken connection
		}
		_ = to.Close()
	}()
	defer close(chunks)
	for {
		data := make([]byte, chunkBytes)
		n, err := from.Read(data)
		if err != nil {
			return
		}
		chunks <- chunk{data[:n], time.Now().Add(latency)}
	}
}
