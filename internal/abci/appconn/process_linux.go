package appconn

import (
	"fmt"
	"net"
	"os"
	"slices"
	"strings"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"
)

// identify returns the process that listens at the other end of conn, if it is
// another one of this machine that we may inspect, and is no proxy. Whatever cannot
// be read leaves the process unknown.
func identify(conn net.Conn) Process {
	system, err := procfs.NewDefaultFS()
	if err != nil {
		return Process{}
	}
	var pid int
	switch conn := conn.(type) {
	case *net.UnixConn:
		pid = unixListener(conn)
	case *net.TCPConn:
		if address, ok := conn.RemoteAddr().(*net.TCPAddr); ok && address.IP.IsLoopback() {
			pid = soleOwner(system, listeningSocket(system, address))
		}
	}
	// Process 1 listens for others, under socket activation.
	if pid <= 1 || pid == os.Getpid() {
		return Process{}
	}
	process, err := system.Proc(pid)
	if err != nil || !locksAFile(process) {
		return Process{}
	}
	boot, err := system.SysctlStrings("kernel.random.boot_id")
	if err != nil || len(boot) != 1 {
		return Process{}
	}
	stat, err := process.Stat()
	if err != nil {
		return Process{}
	}
	return Process{Boot: boot[0], PID: int64(pid), Started: int64(stat.Starttime)}
}

// locksAFile tells an application from a proxy in front of it, whose life says
// nothing of the application's: embedded databases lock their files.
func locksAFile(process procfs.Proc) bool {
	descriptors, _ := process.FileDescriptors()
	return slices.ContainsFunc(descriptors, func(fd uintptr) bool {
		// procfs leaves the locks out of its FDInfo.
		info, _ := os.ReadFile(fmt.Sprintf("%s/%d/fdinfo/%d", procfs.DefaultMountPoint, process.PID, fd))
		for line := range strings.Lines(string(info)) {
			if strings.HasPrefix(line, "lock:") && strings.Contains(line, " WRITE ") {
				return true
			}
		}
		return false
	})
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
func listeningSocket(system procfs.FS, address *net.TCPAddr) string {
	// procfs recommends netlink, which is faster with many sockets. We look once for each connection.
	v4, _ := system.NetTCP()  //nolint:staticcheck // see above
	v6, _ := system.NetTCP6() //nolint:staticcheck // a kernel may lack IPv6
	var inodes []uint64
	for _, socket := range slices.Concat(v4, v6) {
		reached := socket.LocalAddr.IsUnspecified() || socket.LocalAddr.Equal(address.IP)
		if reached && socket.St == unix.BPF_TCP_LISTEN && socket.LocalPort == uint64(address.Port) {
			inodes = append(inodes, socket.Inode)
		}
	}
	if len(inodes) != 1 {
		return ""
	}
	return fmt.Sprintf("socket:[%d]", inodes[0])
}

// soleOwner returns the one process that holds a socket, or 0.
func soleOwner(system procfs.FS, socket string) (owner int) {
	if socket == "" {
		return 0
	}
	processes, _ := system.AllProcs()
	for _, process := range processes {
		if targets, _ := process.FileDescriptorTargets(); slices.Contains(targets, socket) {
			if owner != 0 {
				return 0
			}
			owner = process.PID
		}
	}
	return owner
}
