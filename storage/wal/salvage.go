package wal

import (
	"errors"
	"io/fs"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Salvageable tells whether Cut can mend the store. After damage to the manifest it cannot: the tables that the
// intact part lists may have been compacted away.
func (d *Damage) Salvageable() bool { return len(d.logs) > 0 }

// ReadLost visits the records beyond the damage that can still be read, each of which lasts only until the next. It
// returns how many bytes the logs are known to have had there.
func (d *Damage) ReadLost(visit func(record []byte)) (lost int64, _ error) {
	from := d.Intact
	for _, log := range d.logs {
		end, err := d.store.readRecords(log, from, visit)
		if err != nil {
			return 0, err
		}
		lost, from = lost+max(end, d.marks[log].flushed)-from, 0
	}
	return lost, nil
}

// readRecords visits the whole records of a log that end beyond an offset, and returns where the last chunk ends.
func (s Store) readRecords(log fileNumber, from int64, visit func(record []byte)) (end int64, _ error) {
	file, err := s.FS.Open(s.FS.PathJoin(s.Dir, logName(log)))
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	defer file.Close()
	var record []byte
	unbroken := false
	err = eachChunk(file, log, func(c chunk) {
		if c.startsRecord() {
			record = record[:0]
		}
		unbroken = c.startsRecord() || unbroken && c.start == end
		record, end = append(record, c.data...), c.end
		if unbroken && (c.part == whole || c.part == last) && c.end > from {
			visit(record)
		}
	})
	return end, err
}

// Cut ends the log where the damage begins, which leaves the store as a crash at that moment would have. What
// follows is given up even where it is whole, since it builds on what is lost. The logs that Cut changes or removes
// are kept as they were in a folder, which must exist.
//
// If it is interrupted, the store has the same damage as before and all that came before it, so it can be cut again. The
// damaged log is replaced in one step and after the later ones are gone, and the watermarks go last.
func (d *Damage) Cut(keep string) error {
	files, dir := d.store.FS, d.store.Dir
	damaged, prefix := files.PathJoin(dir, d.File), files.PathJoin(keep, "intact")
	if d.Fault != Missing {
		if err := errors.Join(vfs.LinkOrCopy(files, damaged, files.PathJoin(keep, d.File)), vfs.LimitedCopy(files, damaged, prefix, d.Intact)); err != nil {
			return err
		}
	}
	for _, log := range slices.Backward(d.logs[1:]) {
		name := logName(log)
		if err := files.Rename(files.PathJoin(dir, name), files.PathJoin(keep, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	if d.Fault != Missing {
		if err := errors.Join(SyncFolder(files, keep), SyncFolder(files, dir)); err != nil {
			return err
		}
		if err := files.Rename(prefix, damaged); err != nil {
			return err
		}
	}
	if err := errors.Join(SyncFolder(files, keep), SyncFolder(files, dir)); err != nil {
		return err
	}
	if err := files.Remove(d.store.Watermarks); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return SyncFolder(files, files.PathDir(d.store.Watermarks))
}

// SyncFolder makes the names in a folder outlast a loss of power.
func SyncFolder(files vfs.FS, path string) error {
	folder, err := files.OpenDir(path)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
