package wire

import (
	"fmt"
	"os"
	"sync/atomic"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// maxSpooled bounds the disk space that all cursors of the process take together, and spooled is what they take now.
const maxSpooled = 4 << 30

var spooled atomic.Int64

// A spool is a queue of a cursor's rows in a temporary file. The zero spool is empty, and has no file.
type spool struct {
	file *os.File
	// sizes are those of the parts that are yet to be read, from the offset read on. Written counts against maxSpooled.
	sizes         []int
	read, written int64
}

func spoolError(cause error) error {
	return sqlerror.New(mysql.ERRecordFileFull, "The rest of a cursor's rows could not be set aside for another statement: %v", cause)
}

func (s *spool) add(part packets) error {
	if len(part) == 0 {
		return nil
	}
	s.written += int64(len(part))
	if spooled.Add(int64(len(part))) > maxSpooled {
		return spoolError(fmt.Errorf("the site's cursors have over %d GiB there", maxSpooled>>30))
	}
	if s.file == nil {
		file, err := os.CreateTemp("", "plenum-cursor-")
		if err != nil {
			return spoolError(err)
		}
		// Without a name the file goes with the process. A system that refuses this lets close remove it.
		_ = os.Remove(file.Name())
		s.file = file
	}
	if _, err := s.file.Write(part); err != nil {
		return spoolError(err)
	}
	s.sizes = append(s.sizes, len(part))
	return nil
}

// next returns the oldest part, or nothing at the end.
func (s *spool) next() (packets, error) {
	if len(s.sizes) == 0 {
		return nil, nil
	}
	part := make(packets, s.sizes[0])
	if _, err := s.file.ReadAt(part, s.read); err != nil {
		return nil, spoolError(err)
	}
	s.sizes = s.sizes[1:]
	s.read += int64(len(part))
	return part, nil
}

func (s *spool) close() {
	if s.file != nil {
		// Nothing in the file is needed any more, and its name is usually gone.
		_ = s.file.Close()
		_ = os.Remove(s.file.Name())
	}
	spooled.Add(-s.written)
	*s = spool{}
}
