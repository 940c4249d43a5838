package main

// Go's runtime has a monitor thread that polls every 20 µs while goroutines keep blocking in system calls, as a site's
// do at each flush. In a virtual machine those wake-ups take a sixth of a writing site's time. So Linux is allowed to
// end the process's sleeps up to a millisecond late, unless whoever started it has chosen otherwise.
//
// Threads inherit the setting, so it has to be made before the runtime starts any, which only C can do. A build
// without cgo does without it.

/*
#include <sys/prctl.h>

enum { linux_default_nanoseconds = 50000, relaxed_nanoseconds = 1000000 };

__attribute__((constructor)) static void relax_timers(void) {
	if (prctl(PR_GET_TIMERSLACK, 0, 0, 0, 0) == linux_default_nanoseconds) {
		prctl(PR_SET_TIMERSLACK, relaxed_nanoseconds, 0, 0, 0);
	}
}
*/
import "C"
