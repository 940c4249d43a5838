package storage

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/message"
)

// The versions of a row form a chain from the newest back. The newest is stored under the row's key, so reading
// the present costs the same however often the row has changed. Each older one is stored under the timestamp of the
// version that replaced it, so all that no snapshot can need any more is one range of keys.

// A version is stored as its timestamp, a byte that is 1 for a tombstone, and its value. Nil is no version.
type version []byte

const versionHeader = 9

func encodeVersion(row *message.Row, at clock.Timestamp) version {
	v := make(version, versionHeader, versionHeader+len(row.Value))
	binary.BigEndian.PutUint64(v, uint64(at))
	if row.Deleted {
		v[versionHeader-1] = 1
	}
	return append(v, row.Value...)
}

func (s *Space) checked(v version) version {
	if v != nil && len(v) < versionHeader {
		s.store.Halt(errors.New("a row version is too short"))
	}
	return v
}

func (v version) timestamp() clock.Timestamp { return clock.Timestamp(binary.BigEndian.Uint64(v)) }

func (v version) deleted() bool { return v[versionHeader-1] == 1 }

func (v version) row(key []byte) *message.Row {
	return &message.Row{Key: key, Value: v[versionHeader:], Deleted: v.deleted(), Timestamp: uint64(v.timestamp())}
}

func timed(prefix []byte, at clock.Timestamp, key []byte) []byte {
	timed := append(make([]byte, 0, len(prefix)+8+len(key)), prefix...)
	return append(binary.BigEndian.AppendUint64(timed, uint64(at)), key...)
}

// through returns the least key after all that timed makes for timestamps up to at.
func through(prefix []byte, at clock.Timestamp) []byte {
	return message.PrefixEnd(timed(prefix, at, nil))
}

func (s *Space) version(place []byte) version { return s.checked(s.store.get(s.from, place)) }

// replaced returns the version of key that v replaced, and where it is or would be stored.
func (s *Space) replaced(key []byte, v version) (older version, place []byte) {
	place = timed(s.history, v.timestamp(), key)
	if older = s.version(place); older != nil && older.timestamp() >= v.timestamp() {
		s.store.Halt(errors.New("the versions of a row are out of order"))
	}
	return older, place
}

// rewind follows the chain of key from v back to the newest version that is not after at.
func (s *Space) rewind(key []byte, v version, at clock.Timestamp) version {
	for v != nil && v.timestamp() > at {
		v, _ = s.replaced(key, v)
	}
	return v
}

// Row returns the newest version of key that is not after at, which may be a tombstone, or nil.
func (s *Space) Row(key []byte, at clock.Timestamp) *message.Row {
	if v := s.rewind(key, s.version(join(s.current, key)), at); v != nil {
		return v.row(key)
	}
	return nil
}

// Query asks for a page of rows.
type Query struct {
	// Spans are sorted and disjoint.
	Spans      []*message.Span
	At         clock.Timestamp
	Reverse    bool
	Tombstones bool
	// Limit is the most rows in the page, and at least 1.
	Limit int
}

// Page is the answer to a Query.
type Page struct {
	Rows []*message.Row
	// More says that the spans may hold rows beyond the last.
	More bool
	// Newer says that a key that was passed has a version after Query.At.
	Newer bool

	bytes int
}

// pageBytes ends a page of large rows early.
const pageBytes = 1 << 20

// Read returns a page of rows. It does not see one moment of the store: the caller must know that no version up
// to Query.At is being written to the spans, and check afterwards that no Collect has passed Query.At.
func (s *Space) Read(query Query) Page {
	var page Page
	spans := slices.All(query.Spans)
	if query.Reverse {
		spans = slices.Backward(query.Spans)
	}
	for _, span := range spans {
		if page.More = page.full(query); page.More {
			break
		}
		if span.IsPoint() {
			s.add(&page, query, span.Start, s.version(join(s.current, span.Start)))
		} else if s.scan(&page, query, span); page.More {
			break
		}
	}
	return page
}

func (p *Page) full(query Query) bool { return len(p.Rows) >= query.Limit || p.bytes >= pageBytes }

func (s *Space) scan(page *Page, query Query, span *message.Span) {
	iterator := s.store.iterator(s.from, join(s.current, span.Start), join(s.current, span.End))
	// NextPrefix seeks past what a hot row has left in the memtable, where Next would step through it.
	first, next := iterator.First, iterator.NextPrefix
	if query.Reverse {
		first, next = iterator.Last, iterator.Prev
	}
	for valid := first(); valid; valid = next() {
		if page.More = page.full(query); page.More {
			break
		}
		key := iterator.Key()[len(s.current):]
		both := join(key, iterator.Value())
		s.add(page, query, both[:len(key):len(key)], s.checked(both[len(key):]))
	}
	s.store.must(iterator.Close())
}

func (s *Space) add(page *Page, query Query, key []byte, newest version) {
	page.Newer = page.Newer || newest != nil && newest.timestamp() > query.At
	if v := s.rewind(key, newest, query.At); v != nil && (query.Tombstones || !v.deleted()) {
		page.Rows = append(page.Rows, v.row(key))
		page.bytes += len(key) + len(v)
	}
}

// Put adds a version of a row, and reports whether it is now the newest. Versions may arrive in any order and more
// than once, as they do at a copy that takes them without a lock.
func (b *Batch) Put(row *message.Row, at clock.Timestamp) (newest bool) {
	place, newest := join(b.current, row.Key), true
	next := b.version(place)
	for next != nil && next.timestamp() > at {
		next, place = b.replaced(row.Key, next)
		newest = false
	}
	if next != nil && next.timestamp() == at {
		return false
	}
	if next != nil {
		b.set(timed(b.history, at, row.Key), next)
	}
	b.set(place, encodeVersion(row, at))
	if row.Deleted && newest {
		b.set(timed(b.tombstones, at, row.Key), nil)
	}
	return newest
}

// Purge removes the rows of a span for all readers, of snapshots too.
func (b *Batch) Purge(span *message.Span) {
	b.deleteRange(join(b.current, span.Start), join(b.current, span.Limit()))
}

// HasGarbage tells whether Collect would find anything to look at.
func (s *Space) HasGarbage(horizon clock.Timestamp) (found bool) {
	for _, prefix := range [][]byte{s.history, s.tombstones} {
		s.store.each(s.from, prefix, through(prefix, horizon), func(_, _ []byte) bool {
			found = true
			return false
		})
	}
	return found
}

// Collect removes what no snapshot at or after horizon can see: replaced versions, and up to limit tombstones,
// apart from those that another copy still needs. It reports whether it stopped at the limit.
func (b *Batch) Collect(horizon clock.Timestamp, limit int, needed func(key []byte) bool) (more bool) {
	b.deleteRange(b.history, through(b.history, horizon))
	var due [][]byte
	split := len(b.tombstones) + 8
	b.store.each(b.from, b.tombstones, through(b.tombstones, horizon), func(entry, _ []byte) bool {
		if !needed(entry[split:]) {
			due = append(due, entry)
		}
		return len(due) < limit
	})
	for _, entry := range due {
		place := join(b.current, entry[split:])
		if v := b.version(place); v != nil && bytes.Equal(v[:8], entry[split-8:split]) {
			b.delete(place)
		}
		b.delete(entry)
	}
	return len(due) == limit
}
