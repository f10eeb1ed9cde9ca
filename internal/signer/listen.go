package signer

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"strings"
	"syscall"
)

// listen opens a tcp:// or unix:// address.
func listen(ctx context.Context, address string) (net.Listener, error) {
	network, place, _ := strings.Cut(address, "://")
	if place == "" || network != "tcp" && network != "unix" {
		return nil, fmt.Errorf("the remote signer's address %q must be tcp://HOST:PORT or unix://PATH", address)
	}
	if network == "unix" {
		removeDeadSocket(ctx, place)
	}
	listener, err := new(net.ListenConfig).Listen(ctx, network, place)
	if err != nil {
		return nil, fmt.Errorf("cannot listen for the remote signer: %w", err)
	}
	return listener, nil
}

// removeDeadSocket clears away the socket that a killed node left behind.
func removeDeadSocket(ctx context.Context, path string) {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return
	}
	conn, err := new(net.Dialer).DialContext(ctx, "unix", path)
	if err == nil {
		_ = conn.Close()
	} else if errors.Is(err, syscall.ECONNREFUSED) {
		_ = os.Remove(path) // if this fails, listening says why
	}
}
