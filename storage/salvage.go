package storage

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/batchrepr"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/storage/wal"
)

// Loss describes what Salvage has given up.
type Loss struct {
	// Kept is the folder that holds the files as they were found.
	Kept string
	// Bytes is how much of the log is lost, at the least.
	Bytes int64
	// Commits holds, in order, the timestamps of the rows that can still be read in the lost part. All rows of a commit
	// have the same one. Fragments lists the fragments of those rows, apart from the catalog's.
	Commits   []clock.Timestamp
	Fragments []id.Fragment
}

// Salvage cuts the store's log at its damage, so that Open accepts it. First it sets aside some other files of the
// directory: those that would be ahead of the store afterwards. Nothing is deleted.
func Salvage(options Options, others ...string) (_ Loss, err error) {
	lock, err := lockDirectory(options.FS, options.Dir)
	if err != nil {
		return Loss{}, err
	}
	defer func() { err = errors.Join(err, lock.Close()) }()

	_, err = options.logs().Check()
	damage, damaged := errors.AsType[*wal.Damage](err)
	if !damaged || !damage.Salvageable() {
		return Loss{}, err
	}
	loss, err := assess(damage)
	if err != nil {
		return Loss{}, err
	}
	if loss.Kept, err = SetAside(options, others...); err != nil {
		return Loss{}, err
	}
	return loss, damage.Cut(loss.Kept)
}

// SetAside moves files of a data directory, as far as they exist, into a new folder there, and returns its path.
func SetAside(options Options, names ...string) (folder string, _ error) {
	files := options.FS
	folder = options.path(keptPrefix + time.Now().UTC().Format("20060102T150405.000000Z"))
	if err := makeFolder(files, folder); err != nil {
		return "", err
	}
	for _, name := range names {
		if err := files.Rename(options.path(name), files.PathJoin(folder, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return "", err
		}
	}
	return folder, errors.Join(wal.SyncFolder(files, folder), wal.SyncFolder(files, options.Dir))
}

func assess(damage *wal.Damage) (Loss, error) {
	commits, fragments := map[clock.Timestamp]bool{}, map[id.Fragment]bool{}
	inCatalog := participantPrefix(spaceTag, id.Catalog)
	lost, err := damage.ReadLost(func(record []byte) {
		for changes := batchrepr.Read(record); ; {
			kind, key, value, more, err := changes.Next()
			if !more || err != nil {
				return
			}
			row, isRow := currentRowKey(key)
			if isRow && kind == pebble.InternalKeyKindSet && len(value) >= versionHeader && !bytes.HasPrefix(key, inCatalog) {
				commits[version(value).timestamp()], fragments[catalog.FragmentOf(row)] = true, true
			}
		}
	})
	return Loss{Bytes: lost, Commits: slices.Sorted(maps.Keys(commits)), Fragments: slices.Sorted(maps.Keys(fragments))}, err
}

// NewestVersion returns the timestamp of the last commit that has written a row, or 0. It reads the whole store.
func (s *Store) NewestVersion() (newest clock.Timestamp) {
	for key, value := range s.entries(s.db, []byte{spaceTag}, []byte{spaceTag + 1}, false) {
		if _, isRow := currentRowKey(key); isRow && len(value) >= versionHeader {
			newest = max(newest, version(value).timestamp())
		}
	}
	return newest
}

// currentRowKey returns the key of the row whose current version is stored under a key of the store.
func currentRowKey(key []byte) (row []byte, isRow bool) {
	const tagAt = 1 + 4
	if len(key) < tagAt+1+catalog.PrefixLength || key[0] != spaceTag || key[tagAt] != currentTag {
		return nil, false
	}
	return key[tagAt+1:], true
}

// Alone tells whether the site had no peers when it last ran. The catalog knows that too, but not when the log that
// holds it is damaged.
func Alone(options Options, identity Identity) bool {
	if exists(options.FS, options.path(aloneFile)) {
		return true
	}
	// Versions that kept no watermarks made no such file either.
	return !exists(options.FS, options.path(watermarksFile)) && len(identity.Members) <= 1 && !identity.Joined
}

// SetAlone stores what Alone returns, durably.
func (s *Store) SetAlone(alone bool) {
	files, path := s.options.FS, s.options.path(aloneFile)
	if exists(files, path) == alone {
		return
	}
	if alone {
		// Then no log reaches back to when the site had peers, and no salvage can take it there.
		s.write(s.db.Flush)
		file, err := files.Create(path, vfs.WriteCategoryUnspecified)
		s.must(err)
		s.must(file.Close())
	} else {
		s.must(files.Remove(path))
	}
	s.must(wal.SyncFolder(files, s.options.Dir))
}

func exists(files vfs.FS, path string) bool {
	_, err := files.Stat(path)
	return err == nil
}
