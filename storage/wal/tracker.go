package wal

import (
	"errors"
	"maps"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A Tracker is the file system for Pebble to use. It moves the watermarks as logs and manifests are flushed.
//
// The watermarks are written before a flush returns, so they are exact after the process is killed. They are flushed
// themselves only when a file is closed, since a second flush would double the time of every commit.
type Tracker struct {
	vfs.FS

	mu     sync.Mutex
	file   vfs.File
	marks  watermarks
	buffer []byte
}

// Track starts from the watermarks of the files that a check has found whole. The caller must flush their folder.
func (s Store) Track(checked Report) (*Tracker, error) {
	file, err := s.FS.OpenReadWrite(s.Watermarks, vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, err
	}
	t := &Tracker{FS: s.FS, file: file, marks: watermarks{}}
	maps.Copy(t.marks, checked.live)
	if err := errors.Join(t.write(), file.SyncData()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return t, nil
}

// Close must follow that of Pebble.
func (t *Tracker) Close() error { return t.file.Close() }

// Unwrap implements vfs.FS.
func (t *Tracker) Unwrap() vfs.FS { return t.FS }

// Create implements vfs.FS.
func (t *Tracker) Create(path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := t.FS.Create(path, category)
	if err != nil {
		return nil, err
	}
	if _, isManifest := parseManifestName(t.PathBase(path)); isManifest {
		// Pebble flushes the folder only after it has made the marker that names the new manifest. A loss of power in
		// between could keep the marker without the manifest.
		if err := SyncFolder(t.FS, t.PathDir(path)); err != nil {
			return nil, errors.Join(err, file.Close())
		}
	}
	return t.track(path, file), nil
}

// ReuseForWrite implements vfs.FS.
func (t *Tracker) ReuseForWrite(oldPath, newPath string, category vfs.DiskWriteCategory) (vfs.File, error) {
	t.forget(oldPath)
	file, err := t.FS.ReuseForWrite(oldPath, newPath, category)
	if err != nil {
		return nil, err
	}
	return t.track(newPath, file), nil
}

// Remove implements vfs.FS.
func (t *Tracker) Remove(path string) error {
	t.forget(path)
	return t.FS.Remove(path)
}

// identify tells whether a file is one that has a watermark.
func (t *Tracker) identify(path string) (number fileNumber, isLog, tracked bool) {
	name := t.PathBase(path)
	if number, isLog = parseLogName(name); isLog {
		return number, true, true
	}
	number, tracked = parseManifestName(name)
	return number, false, tracked
}

func (t *Tracker) track(path string, file vfs.File) vfs.File {
	number, isLog, tracked := t.identify(path)
	if !tracked {
		return file
	}
	return &trackedFile{File: file, tracker: t, number: number, mark: watermark{isLog: isLog}}
}

// forget need not reach the disk: Pebble removes only files that its manifest has let go of, and Check ignores those.
func (t *Tracker) forget(path string) {
	if number, _, tracked := t.identify(path); tracked {
		t.mu.Lock()
		defer t.mu.Unlock()
		delete(t.marks, number)
	}
}

func (t *Tracker) set(number fileNumber, mark watermark) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.marks[number] = mark
	return t.write()
}

func (t *Tracker) write() error {
	t.buffer = t.marks.encode(t.buffer)
	_, err := t.file.WriteAt(t.buffer, 0)
	return err
}

// A trackedFile is written from its start, by one goroutine at a time.
type trackedFile struct {
	vfs.File
	tracker *Tracker
	number  fileNumber
	written int64
	mark    watermark
}

func (f *trackedFile) Write(data []byte) (int, error) {
	count, err := f.File.Write(data)
	f.written += int64(count)
	return count, err
}

func (f *trackedFile) Sync() error { return f.flush(f.File.Sync) }

func (f *trackedFile) SyncData() error { return f.flush(f.File.SyncData) }

func (f *trackedFile) flush(sync func() error) error {
	if err := sync(); err != nil {
		return err
	}
	f.mark.earlier, f.mark.flushed = f.mark.flushed, f.written
	return f.tracker.set(f.number, f.mark)
}

func (f *trackedFile) Close() error { return errors.Join(f.seal(), f.File.Close()) }

// seal records that no write to the file is under way, so that none of it can be taken for a torn one.
func (f *trackedFile) seal() error {
	if f.written == 0 || f.mark.flushed < f.written {
		return nil
	}
	info, err := f.Stat()
	if err != nil {
		return err
	}
	f.mark.earlier, f.mark.closedSize = f.mark.flushed, info.Size()
	if err := f.tracker.set(f.number, f.mark); err != nil {
		return err
	}
	return f.tracker.file.SyncData()
}
