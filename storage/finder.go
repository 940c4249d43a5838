package storage

import (
	"bytes"

	"github.com/cockroachdb/pebble/v2"

	"github.com/plenumdb/plenum/internal/message"
)

// manyKeys is the number of keys from which one iterator is cheaper than a search for each.
const manyKeys = 32

// A finder looks up the current versions of keys. Where they ascend and lie close together or in a gap, as the new keys
// of a bulk load do, most of them cost one comparison.
type finder struct {
	space *Space
	// iterator is nil for few keys. Otherwise it stands on the first key that is not before sought.
	iterator *pebble.Iterator
	sought   []byte
}

// newFinder returns a finder for about count keys, which must be closed.
func (s *Space) newFinder(count int) finder {
	if count < manyKeys {
		return finder{space: s}
	}
	from := s.base // What a batch has changed is looked at first.
	if s.bypassesCache() {
		from = s.reader()
	}
	return finder{space: s, iterator: s.store.iterator(from, s.current, message.PrefixEnd(s.current))}
}

func (f *finder) newest(place []byte) version {
	s, iterator := f.space, f.iterator
	if iterator == nil {
		return s.newest(place)
	}
	if value, changed := s.pending.value(place); changed {
		return value
	}
	if f.sought == nil || bytes.Compare(place, f.sought) < 0 || iterator.Valid() && bytes.Compare(iterator.Key(), place) < 0 {
		if !s.bypassesCache() {
			if value, found := s.store.cache.peek(place); found {
				return s.checked(value)
			}
		}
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
