package wal

import (
	"encoding/binary"
	"errors"
	"io"
	"io/fs"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A watermark says how much of a log or a manifest has been flushed.
type watermark struct {
	// flushed is where the last flush ended, and earlier where the one before it did. They are equal once a log is closed.
	earlier, flushed int64
	// closedSize is the size that a log had when it was closed, with the padding behind its trailer, or 0.
	closedSize int64
	isLog      bool
}

type watermarks map[fileNumber]watermark

// The file of watermarks is a checksum, the length of the rest, and for each watermark five varints. It is overwritten
// in place, so the end of a longer version may follow. It fits in one sector, which disks write whole.
const watermarksHeader = 8

var errBadWatermarks = errors.New("its checksum is wrong")

func (marks watermarks) encode(buffer []byte) []byte {
	buffer = append(buffer[:0], make([]byte, watermarksHeader)...)
	for number, mark := range marks {
		isLog := uint64(0)
		if mark.isLog {
			isLog = 1
		}
		for _, field := range [...]uint64{uint64(number), isLog, uint64(mark.earlier), uint64(mark.flushed), uint64(mark.closedSize)} {
			buffer = binary.AppendUvarint(buffer, field)
		}
	}
	binary.LittleEndian.PutUint32(buffer[4:], uint32(len(buffer)-watermarksHeader))
	binary.LittleEndian.PutUint32(buffer, checksum(buffer[4:]))
	return buffer
}

func decodeWatermarks(data []byte) (watermarks, error) {
	if len(data) < watermarksHeader {
		return nil, errBadWatermarks
	}
	end := watermarksHeader + int64(binary.LittleEndian.Uint32(data[4:]))
	if end > int64(len(data)) || binary.LittleEndian.Uint32(data) != checksum(data[4:end]) {
		return nil, errBadWatermarks
	}
	marks := watermarks{}
	for data = data[watermarksHeader:end]; len(data) > 0; {
		var fields [5]uint64
		for i := range fields {
			var size int
			if fields[i], size = binary.Uvarint(data); size <= 0 {
				return nil, errBadWatermarks
			}
			data = data[size:]
		}
		marks[fileNumber(fields[0])] = watermark{
			isLog: fields[1] == 1, earlier: int64(fields[2]), flushed: int64(fields[3]), closedSize: int64(fields[4]),
		}
	}
	return marks, nil
}

// readWatermarks returns none for a file that is missing or empty, as it is before its first flush.
func readWatermarks(files vfs.FS, path string) (watermarks, error) {
	file, err := files.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(file)
	if err != nil || len(data) == 0 {
		return nil, err
	}
	return decodeWatermarks(data)
}
