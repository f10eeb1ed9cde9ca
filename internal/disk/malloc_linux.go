//go:build cgo

package disk

/*
#include <malloc.h>

static void unmapLargeBlocksWhenFreed(void) {
#ifdef __GLIBC__
	mallopt(M_MMAP_THRESHOLD, 1 << 20);
#endif
}
*/
import "C"

// Pebble takes its memtables from malloc. Left alone, glibc raises its threshold
// above their size and then keeps freed ones in every thread's arena, which
// costs a busy disk about 20 MB.
func init() { C.unmapLargeBlocksWhenFreed() }
