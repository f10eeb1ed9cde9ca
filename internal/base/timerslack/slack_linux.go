//go:build cgo

package timerslack

/*
#include <sys/prctl.h>

// Threads inherit their slack, so it is set before Go's runtime starts any.
__attribute__((constructor)) static void loosenTimers(void) {
	prctl(PR_SET_TIMERSLACK, 1000000UL, 0UL, 0UL, 0UL);
}
*/
import "C"
