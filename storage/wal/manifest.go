package wal

import (
	"encoding/binary"
	"errors"
	"io"

	"github.com/cockroachdb/pebble/v2/record"
)

// A manifest is what Pebble will read of the file that lists its tables.
type manifest struct {
	// intact is the length of the records that can be read.
	intact int64
	// oldestLog is the first log that has not moved into tables. Earlier ones may be kept for reuse, and do not matter.
	oldestLog fileNumber
}

func readManifest(file io.Reader) (m manifest, _ error) {
	records := record.NewReader(file, 0)
	for {
		var edit []byte
		next, err := records.Next()
		if err == nil {
			edit, err = io.ReadAll(next)
		}
		if errors.Is(err, io.EOF) || record.IsInvalidRecord(err) {
			return m, nil
		} else if err != nil {
			return m, err
		}
		m.intact, m.oldestLog = records.Offset(), max(m.oldestLog, oldestLogIn(edit))
	}
}

// The two fields with which an edit of the manifest may begin, in this order.
const (
	comparerTag  = 1
	oldestLogTag = 2
)

// oldestLogIn returns the oldest log that is needed after an edit, or 0 if the edit does not say.
func oldestLogIn(edit []byte) fileNumber {
	for len(edit) > 0 {
		tag := edit[0]
		value, size := binary.Uvarint(edit[1:])
		if size <= 0 {
			break
		}
		if tag == oldestLogTag {
			return fileNumber(value)
		}
		if edit = edit[1+size:]; tag != comparerTag || value > uint64(len(edit)) {
			break
		}
		edit = edit[value:]
	}
	return 0
}
