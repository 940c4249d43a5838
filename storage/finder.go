package storage

import (
	"bytes"

	"github.com/cockroachdb/pebble/v2"
)

// manyKeys is the number of keys from which one iterator is cheaper than a search for each.
const manyKeys = 32

// A finder looks up the current versions of keys. Where they ascend and lie close together or in a gap, as the new keys
// of a bulk load do, most of those that the cache does not know cost one comparison.
type finder struct {
	space *Space
	many  bool
	// iterator, unless it is nil, stands on the first key that is not before sought.
	iterator *pebble.Iterator
	sought   []byte
}

// newFinder returns a finder for about count keys, which must be closed.
func (s *Space) newFinder(count int) finder { return finder{space: s, many: count >= manyKeys} }

func (f *finder) newest(place []byte) version {
	s := f.space
	if !f.many {
		return s.newest(place)
	}
	if value, known := s.recall(place, s.currentEnd); known {
		return s.checked(value)
	}
	if f.iterator == nil {
		from := s.base // What a batch has changed has been looked at.
		if s.bypassesCache() {
			from = s.reader()
		}
		f.iterator = s.store.iterator(from, s.current, s.currentEnd)
	}
	iterator := f.iterator
	if f.sought == nil || bytes.Compare(place, f.sought) < 0 || iterator.Valid() && bytes.Compare(iterator.Key(), place) < 0 {
		iterator.SeekGE(place)
		s.store.must(iterator.Error())
		f.sought = place
	}
	if !iterator.Valid() || !bytes.Equal(iterator.Key(), place) {
		return nil
	}
	value, err := iterator.ValueAndErr()
	s.store.must(err)
	return s.checked(bytes.Clone(value))
}

func (f *finder) close() {
	if f.iterator != nil {
		f.space.store.must(f.iterator.Close())
	}
}
