//go:build !unix

package localcluster

import "errors"

// Pause needs job control, which this system lacks.
func (s *Site) Pause() error { return errors.ErrUnsupported }

// Resume needs job control, which this system lacks.
func (s *Site) Resume() error { return errors.ErrUnsupported }
