package storage

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/plenumdb/plenum/internal/message"
)

// Frozen is a space as it was at one moment.
type Frozen struct {
	Space
	snapshot *pebble.Snapshot
}

// Freeze returns the space as it is now. The result must be closed. It does not survive the installation of a
// Replacement: what is read from it after that is incomplete.
func (s *Space) Freeze() *Frozen {
	frozen := &Frozen{Space: *s, snapshot: s.store.db.NewSnapshot()}
	frozen.base, frozen.frozen = frozen.snapshot, true
	return frozen
}

// Close lets the store drop what only the frozen space needed.
func (f *Frozen) Close() { f.store.must(f.snapshot.Close()) }

// All lists everything in the space, in the form and order that Replacement.Add takes.
func (f *Frozen) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		f.store.each(f.base, f.prefix, message.PrefixEnd(f.prefix), yield)
	}
}

// Replacement gathers new contents for a space in a file beside the store, and then swaps them in at one stroke.
// A crash leaves the space wholly old or wholly new.
type Replacement struct {
	space  *Space
	path   string
	writer *sstable.Writer
	last   []byte
}

// NewReplacement starts a replacement, which must be installed or discarded. A space has one at a time.
func (s *Space) NewReplacement() *Replacement {
	store, files := s.store, s.store.options.FS
	path := files.PathJoin(store.options.path(incomingFolder), fmt.Sprintf("%x.sst", s.prefix))
	file, err := files.Create(path, vfs.WriteCategoryUnspecified)
	store.must(err)
	options := store.pebble.MakeWriterOptions(0, store.db.TableFormat())
	return &Replacement{space: s, path: path, writer: sstable.NewWriter(objstorageprovider.NewFileWritable(file), options)}
}

// Add appends a key. It refuses one that is out of order or of another space.
func (r *Replacement) Add(key, value []byte) error {
	if !bytes.HasPrefix(key, r.space.prefix) || bytes.Compare(key, r.last) <= 0 {
		return errors.New("a snapshot holds a key that is out of place")
	}
	r.last = key
	r.space.store.must(r.writer.Set(key, value))
	return nil
}

// Install replaces the space, durably. At least one key must have been added.
func (r *Replacement) Install() {
	store, prefix := r.space.store, r.space.prefix
	store.must(r.writer.Close())
	whole := pebble.KeyRange{Start: prefix, End: message.PrefixEnd(prefix)}
	store.cache.Without(whole.Start, whole.End, func() {
		_, err := store.db.IngestAndExcise(context.Background(), []string{r.path}, nil, nil, whole)
		store.must(err)
	})
	store.Flush() // The file is durable already, but only the log moves the site's position.
}

// Discard drops the replacement.
func (r *Replacement) Discard() {
	store := r.space.store
	store.must(r.writer.Close())
	store.must(store.options.FS.Remove(r.path))
}
