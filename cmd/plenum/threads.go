package main

import (
	"os"
	"runtime"
)

// leastThreads is how many threads may run Go code on a machine with two or three cores.
const leastThreads = 4

// widenScheduler lets the kernel choose among more threads than there are cores. A thread that is flushing or has been
// preempted holds up the goroutines queued for it. With only two threads that makes a long tail of slow statements.
//
// It leaves alone what GOMAXPROCS says, and what a CPU quota has lowered, since more threads would be throttled.
func widenScheduler() {
	cores := runtime.NumCPU()
	if os.Getenv("GOMAXPROCS") == "" && runtime.GOMAXPROCS(0) == cores && cores > 1 && cores < leastThreads {
		runtime.GOMAXPROCS(leastThreads)
	}
}
