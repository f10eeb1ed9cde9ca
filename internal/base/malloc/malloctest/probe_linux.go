//go:build cgo

package malloctest

/*
#include <malloc.h>
#include <stdlib.h>

#ifdef __GLIBC__
enum { isGlibc = 1 };

// glibc keeps a block's size and flags in the word before it. Bit 1 says mmap.
static int allocatesByMmap(size_t size) {
	size_t *volatile block = malloc(size);
	int mapped = (block[-1] & 2) != 0;
	free(block);
	return mapped;
}
#else
enum { isGlibc = 0 };

static int allocatesByMmap(size_t size) { return 0; }
#endif
*/
import "C"

import "testing"

// ThresholdIsFixed reports whether the size from which glibc uses mmap has been
// fixed. By default it rises past any mapped block that is freed. With another C
// library it skips the test.
func ThresholdIsFixed(t testing.TB) bool {
	if C.isGlibc == 0 {
		t.Skip("the C library is not glibc")
	}
	const size = 24 << 20 // more than an arena has spare, and under the 32 MiB at which the rise stops
	C.allocatesByMmap(size)
	return C.allocatesByMmap(size) != 0
}
