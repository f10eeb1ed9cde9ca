// Package malloctest lets tests, which cannot use cgo, see how glibc's allocator
// is tuned. Importing it changes nothing.
package malloctest
