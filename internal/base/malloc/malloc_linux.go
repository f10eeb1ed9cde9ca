//go:build cgo

package malloc

/*
#include <malloc.h>

static void unmapLargeBlocksWhenFreed(void) {
#ifdef __GLIBC__
	mallopt(M_MMAP_THRESHOLD, 1 << 20);
#endif
}
*/
import "C"

func init() { C.unmapLargeBlocksWhenFreed() }
