package rig

import "syscall"

// dieWithParent leaves no node behind a test that was itself killed.
func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
