package storage

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/storage/wal"
)

// Format is the version of the data directory that this build writes, and the newest that it reads.
const Format = 1

const (
	markerFile = "PLENUM"
	// The marker has this name until the store beside it exists. So a store without either was not made here,
	// and a marker without a store means that data was lost.
	draftFile      = "PLENUM.new"
	lockFile       = "LOCK"
	storeFolder    = "store"
	incomingFolder = "incoming"
	watermarksFile = "FLUSHED"
	aloneFile      = "ALONE"
	// keptPrefix starts the name of a folder into which Salvage has moved damaged files.
	keptPrefix = "damaged-"
)

// Identity says whose a data directory is. It is written once, when the directory is made.
type Identity struct {
	Format  int     `json:"format"`
	Cluster string  `json:"cluster"`
	Site    id.Site `json:"site"`
	// Members are the peer addresses of the sites that founded the cluster, or that it had when this one joined.
	Members map[id.Site]string `json:"members"`
	Joined  bool               `json:"joined,omitempty"`
	// Disk tells the directory from any other that is made for the same site.
	Disk string `json:"disk,omitempty"`
}

// Inspect reads the identity of a data directory and changes nothing. It returns nil if the directory is missing
// or empty, and an error if it is something else than a data directory that this build can open.
func Inspect(files vfs.FS, dir string) (*Identity, error) {
	names, err := files.List(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("data directory %s cannot be read: %w", dir, err)
	}
	if !slices.Contains(names, markerFile) {
		foreign := func(name string) bool { return name != lockFile && name != "lost+found" }
		if slices.ContainsFunc(names, foreign) && !slices.Contains(names, draftFile) {
			return nil, fmt.Errorf("%s is not a Plenum data directory and is not empty; choose another with --data", dir)
		}
		return nil, nil
	}
	identity, err := readMarker(files, files.PathJoin(dir, markerFile))
	switch {
	case identity.Format > Format:
		return nil, fmt.Errorf("data directory %s has format %d, newer than this build's format %d; use a newer plenum",
			dir, identity.Format, Format)
	case err != nil:
		return nil, fmt.Errorf("data directory %s has a damaged %s file: %w", dir, markerFile, err)
	case !slices.Contains(names, storeFolder):
		return nil, fmt.Errorf("data directory %s has lost its %s folder; restore the whole directory", dir, storeFolder)
	}
	return &identity, nil
}

func readMarker(files vfs.FS, path string) (identity Identity, err error) {
	file, err := files.Open(path)
	if err != nil {
		return identity, err
	}
	defer file.Close()
	text, err := io.ReadAll(file)
	if err == nil {
		err = json.Unmarshal(text, &identity)
	}
	if err == nil && (identity.Format < 1 || identity.Cluster == "" || identity.Site == 0) {
		err = errors.New("it lacks the format, the cluster or the site")
	}
	return identity, err
}

// Open locks and opens the data directory of the given identity, and makes it if it is missing or empty. If
// its log has lost something that was flushed, Open changes nothing, and the error wraps a *wal.Damage.
func Open(options Options, identity Identity) (_ *Store, err error) {
	s, files, dir := &Store{options: options}, options.FS, options.Dir
	if _, err := Inspect(files, dir); err != nil {
		return nil, err
	}
	if err := makeFolder(files, dir); err != nil {
		return nil, fmt.Errorf("data directory %s cannot be made: %w", dir, err)
	}
	if s.lock, err = lockDirectory(files, dir); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = s.lock.Close()
		}
	}()

	// Only what is read under the lock counts.
	found, err := Inspect(files, dir)
	switch {
	case err != nil:
		return nil, err
	case found == nil:
		err = s.create(identity)
	case found.Site != identity.Site || found.Cluster != identity.Cluster:
		return nil, fmt.Errorf("data directory %s belongs to site %d of cluster %s", dir, found.Site, found.Cluster)
	default:
		err = s.reopen()
	}
	if err != nil {
		return nil, fmt.Errorf("data directory %s cannot be opened: %w", dir, err)
	}
	s.must(files.RemoveAll(s.options.path(incomingFolder)))
	s.must(files.MkdirAll(s.options.path(incomingFolder), 0o700))
	s.must(wal.SyncFolder(files, dir))
	s.progress.open(s)
	return s, nil
}

func lockDirectory(files vfs.FS, dir string) (io.Closer, error) {
	lock, err := files.Lock(files.PathJoin(dir, lockFile))
	if _, unopened := errors.AsType[*fs.PathError](err); unopened {
		return nil, fmt.Errorf("data directory %s cannot be written: %w", dir, err)
	} else if err != nil {
		return nil, fmt.Errorf("data directory %s is locked: it is in use by another process", dir)
	}
	return lock, nil
}

func (s *Store) reopen() error {
	checked, err := s.options.logs().Check()
	if err != nil {
		return err
	}
	if checked.Warning != nil {
		s.options.Log.Warn("checking the log", "detail", checked.Warning)
	}
	return s.openPebble(true, checked)
}

func (s *Store) create(identity Identity) error {
	files := s.options.FS
	identity.Format = Format
	text, err := json.Marshal(identity)
	if err != nil {
		return err
	}
	draft, err := files.Create(s.options.path(draftFile), vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	_, err = draft.Write(append(text, '\n'))
	if err = errors.Join(err, draft.Sync(), draft.Close(), wal.SyncFolder(files, s.options.Dir)); err != nil {
		return err
	}
	// A store without a marker has never held data, and a crash may have left it half made.
	if err := files.RemoveAll(s.options.path(storeFolder)); err != nil {
		return err
	}
	if err := s.openPebble(false, wal.Report{}); err != nil {
		return err
	}
	// Pebble writes its first log in an older form, which gives wal.Check less to go by.
	s.must(s.db.Flush())
	s.must(files.Rename(s.options.path(draftFile), s.options.path(markerFile)))
	s.must(wal.SyncFolder(files, s.options.Dir))
	return nil
}

// makeFolder makes a folder and those above it so that they outlast a loss of power. A site that lost its whole
// directory would start afresh, and forget its votes.
func makeFolder(files vfs.FS, path string) error {
	parent := files.PathDir(files.PathJoin(path))
	if _, err := files.Stat(path); !errors.Is(err, fs.ErrNotExist) || parent == path {
		return err
	}
	if err := makeFolder(files, parent); err != nil {
		return err
	}
	if err := files.MkdirAll(path, 0o700); err != nil {
		return err
	}
	return wal.SyncFolder(files, parent)
}
