// Package malloc, when imported by a program built with cgo for glibc, has large
// blocks of C memory given back to the system as soon as they are freed. That
// affects the whole process, so only a command may import it.
//
// Pebble takes its memtables from malloc. Left alone, glibc raises its threshold
// above their size and then keeps freed ones in every thread's arena, which costs
// a busy disk about 20 MB.
package malloc
