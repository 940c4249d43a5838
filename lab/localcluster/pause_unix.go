//go:build unix

package localcluster

import (
	"os"
	"syscall"
)

// Pause freezes the site's process, as a long garbage collection or a stalled machine would. Its connections stay open.
func (s *Site) Pause() error { return s.signal(syscall.SIGSTOP) }

// Resume lets a paused site go on.
func (s *Site) Resume() error { return s.signal(syscall.SIGCONT) }

func (s *Site) signal(signal os.Signal) error {
	latest := s.latest.Load()
	if latest == nil {
		return os.ErrProcessDone
	}
	return latest.process.Signal(signal)
}
