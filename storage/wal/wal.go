// Package wal tells whether Pebble's write-ahead log still holds everything that was flushed to it.
//
// Pebble cannot tell. It takes the first bad checksum in its newest log for a write that a crash has torn, and stops
// there; it does not miss a log that is short or gone; and it reads its manifest, which says what has moved from the
// logs into tables, in the same forgiving way. Each of these would drop acknowledged commits in silence.
//
// So a small file beside the store keeps a watermark for each log and manifest: how much of it has been flushed. A
// watermark is written after the flush that it speaks of. It can therefore lag after a loss of power, but is never
// ahead, and a file that does not reach its watermark has lost something. Where the watermarks lag or are missing,
// what follows a bad checksum in the log may still prove that the damaged part had been flushed.
//
// Check does this before Pebble opens the store, since Pebble deletes the logs that it has replayed. Damage.Cut gives
// up what lies beyond the damage.
package wal

import (
	"fmt"
	"strconv"
	"strings"
)

// A fileNumber names one of Pebble's files. Logs and manifests draw on one sequence, and later files have higher numbers.
type fileNumber uint64

const (
	logSuffix      = ".log"
	manifestPrefix = "MANIFEST-"
)

func logName(number fileNumber) string { return fmt.Sprintf("%06d%s", number, logSuffix) }

func parseLogName(name string) (fileNumber, bool) {
	return parseNumber(strings.CutSuffix(name, logSuffix))
}

func parseManifestName(name string) (fileNumber, bool) {
	return parseNumber(strings.CutPrefix(name, manifestPrefix))
}

func parseNumber(digits string, matched bool) (fileNumber, bool) {
	number, err := strconv.ParseUint(digits, 10, 64)
	return fileNumber(number), matched && err == nil
}
