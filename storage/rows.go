package storage

import (
	"bytes"
	"encoding/binary"
	"errors"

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

func (v version) fill(row *message.Row, key []byte) {
	row.Key, row.Value, row.Deleted, row.Timestamp = key, v[versionHeader:], v.deleted(), uint64(v.timestamp())
}

func timed(prefix []byte, at clock.Timestamp, key []byte) []byte {
	timed := append(make([]byte, 0, len(prefix)+8+len(key)), prefix...)
	return append(binary.BigEndian.AppendUint64(timed, uint64(at)), key...)
}

// through returns the least key after all that timed makes for timestamps up to at.
func through(prefix []byte, at clock.Timestamp) []byte {
	return message.PrefixEnd(timed(prefix, at, nil))
}

// newest returns the version at a place among the current ones.
func (s *Space) newest(place []byte) version { return s.checked(s.cached(place, s.currentEnd)) }

// replaced returns the version of key that v replaced, and where it is or would be stored.
func (s *Space) replaced(key []byte, v version) (older version, place []byte) {
	place = timed(s.history, v.timestamp(), key)
	if older = s.checked(s.get(place)); older != nil && older.timestamp() >= v.timestamp() {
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
	if v := s.rewind(key, s.newest(join(s.current, key)), at); v != nil {
		row := new(message.Row)
		v.fill(row, key)
		return row
	}
	return nil
}

// Put adds a version of a row, and reports whether it is now the newest. Versions may arrive in any order and more
// than once, as they do at a copy that takes them without a lock.
func (b *Batch) Put(row *message.Row, at clock.Timestamp) (newest bool) {
	place := join(b.current, row.Key)
	return b.put(row, at, place, b.newest(place))
}

// PutAll is Put for rows that are sorted by key. It calls newest for each that is now the newest version.
func (b *Batch) PutAll(rows []*message.Row, at clock.Timestamp, newest func(*message.Row)) {
	b.pending.expect(len(rows) + 1)
	finder := b.newFinder(len(rows))
	defer finder.close()
	for _, row := range rows {
		if place := join(b.current, row.Key); b.put(row, at, place, finder.newest(place)) {
			newest(row)
		}
	}
}

// put adds a version to the chain that starts with next, at place.
func (b *Batch) put(row *message.Row, at clock.Timestamp, place []byte, next version) (newest bool) {
	newest = true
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
		s.store.each(s.reader(), prefix, through(prefix, horizon), func(_, _ []byte) bool {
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
	b.store.each(b.reader(), b.tombstones, through(b.tombstones, horizon), func(entry, _ []byte) bool {
		if !needed(entry[split:]) {
			due = append(due, entry)
		}
		return len(due) < limit
	})
	for _, entry := range due {
		place := join(b.current, entry[split:])
		if v := b.newest(place); v != nil && bytes.Equal(v[:8], entry[split-8:split]) {
			b.delete(place)
		}
		b.delete(entry)
	}
	return len(due) == limit
}
