// Package timerslack, when imported by a program built with cgo for Linux, lets
// the kernel end each of its timed sleeps up to a millisecond late.
//
// While a Go program is busy, its runtime's monitor thread sleeps for 20 µs at a
// time. A node is busy in short bursts, and on a virtual machine those wake-ups
// took a fifth of its CPU time. No timer of a node needs to be that exact, and
// waking for the network or the disk is not delayed.
package timerslack
