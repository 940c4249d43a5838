//go:build unix

package demo

import (
	"os/signal"
	"syscall"
)

// allowBackgroundReads makes a read of the terminal fail in a background job. By default it would suspend
// the job, sites included.
func allowBackgroundReads() { signal.Ignore(syscall.SIGTTIN) }
