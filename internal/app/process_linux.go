package app

import (
	"encoding/binary"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/tenderbake-go/tenderbake/internal/store"
)

// identify returns the process that listens at the other end of conn, if it is
// another one of this machine that we may inspect, and is no proxy.
func identify(conn net.Conn) store.Process {
	var pid int
	switch conn := conn.(type) {
	case *net.UnixConn:
		pid = unixListener(conn)
	case *net.TCPConn:
		if address, ok := conn.RemoteAddr().(*net.TCPAddr); ok && address.IP.IsLoopback() {
			pid = soleOwner(listeningSocket(address))
		}
	}
	// Process 1 listens for others, under socket activation.
	if pid <= 1 || pid == os.Getpid() || !locksAFile(pid) {
		return store.Process{}
	}
	boot := strings.TrimSpace(readProc("sys/kernel/random/boot_id"))
	// The start time is the 20th field after the name, which may hold anything.
	const startField = 19
	stat := readProc(fmt.Sprintf("%d/stat", pid))
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	if boot == "" || len(fields) <= startField {
		return store.Process{}
	}
	started, err := strconv.ParseInt(fields[startField], 10, 64)
	if err != nil {
		return store.Process{}
	}
	return store.Process{Boot: boot, PID: int64(pid), Started: started}
}

// locksAFile tells an application from a proxy in front of it, whose life says
// nothing of the application's: embedded databases lock their files.
func locksAFile(pid int) bool {
	files, _ := os.ReadDir(fmt.Sprintf("/proc/%d/fdinfo", pid)) // without them it is unknown
	return slices.ContainsFunc(files, func(file os.DirEntry) bool {
		for line := range strings.Lines(readProc(fmt.Sprintf("%d/fdinfo/%s", pid, file.Name()))) {
			if strings.HasPrefix(line, "lock:") && strings.Contains(line, " WRITE ") {
				return true
			}
		}
		return false
	})
}

// readProc returns nothing for a file that it cannot read.
func readProc(name string) string {
	data, _ := os.ReadFile(filepath.Join("/proc", filepath.Clean(name)))
	return string(data)
}

func unixListener(conn *net.UnixConn) (pid int) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { // a failure leaves the process unknown
			if peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED); err == nil {
				pid = int(peer.Pid)
			}
		})
	}
	return pid
}

// listeningSocket names the one socket that accepts connections to an address,
// as the links of file descriptors do. It is empty if there is none, or several.
func listeningSocket(address *net.TCPAddr) string {
	var locals []string
	for _, ip := range []net.IP{address.IP.To4(), address.IP.To16(), net.IPv4zero.To4(), net.IPv6zero} {
		var local []byte
		for word := range slices.Chunk(ip, 4) {
			local = fmt.Appendf(local, "%08X", binary.NativeEndian.Uint32(word))
		}
		locals = append(locals, fmt.Sprintf("%s:%04X", local, address.Port))
	}
	const localField, stateField, inodeField, listening = 1, 3, 9, "0A"
	var inodes []string
	for line := range strings.Lines(readProc("net/tcp") + readProc("net/tcp6")) {
		if f := strings.Fields(line); len(f) > inodeField && f[stateField] == listening && slices.Contains(locals, f[localField]) {
			inodes = append(inodes, f[inodeField])
		}
	}
	if len(inodes) != 1 {
		return ""
	}
	return "socket:[" + inodes[0] + "]"
}

// soleOwner returns the one process that holds a socket, or 0.
func soleOwner(socket string) (owner int) {
	if socket == "" {
		return 0
	}
	links, _ := filepath.Glob("/proc/[0-9]*/fd/*") // the pattern is well formed
	for _, link := range links {
		if target, _ := os.Readlink(link); target == socket {
			pid, _ := strconv.Atoi(strings.Split(link, "/")[2])
			if owner != 0 && owner != pid {
				return 0
			}
			owner = pid
		}
	}
	return owner
}
