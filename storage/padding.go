package storage

import (
	"github.com/cockroachdb/pebble/v2/vfs"
)

// A flush takes twice as long if the file has grown, since the file system must then store that too. Pebble reuses the
// files of its log, but only after it has filled several. Until then they are padded with zeros ahead of its writes.
// On recovery Pebble takes zeros for the end of the log, as it does what is left in a reused file.

const (
	// logCategory is how Pebble tells the files of its log from others.
	logCategory = "pebble-wal"
	// paddingBytes is what one flush in many has to write for the others.
	paddingBytes = 256 << 10
	// bulkBytes is the size from which a write has so much to flush that padding would only double it.
	bulkBytes = 32 << 10
)

var zeros [paddingBytes]byte

type paddingFS struct{ vfs.FS }

func (fs paddingFS) Unwrap() vfs.FS { return fs.FS }

func (fs paddingFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := fs.FS.Create(name, category)
	if err != nil || category != logCategory {
		return file, err
	}
	return &paddedFile{File: file}, nil
}

func (fs paddingFS) ReuseForWrite(oldName, newName string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := fs.FS.ReuseForWrite(oldName, newName, category)
	if err != nil || category != logCategory {
		return file, err
	}
	info, err := file.Stat()
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return &paddedFile{File: file, size: info.Size()}, nil
}

// A paddedFile is written from its start.
type paddedFile struct {
	vfs.File
	written, size int64
}

func (f *paddedFile) Write(data []byte) (int, error) {
	count, err := f.File.Write(data)
	if f.written += int64(count); err != nil || f.written <= f.size || count >= bulkBytes {
		return count, err
	}
	f.size = f.written + paddingBytes
	_, err = f.WriteAt(zeros[:], f.written)
	return count, err
}
