package storage

import (
	"bytes"
	"slices"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/message"
)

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
}

const (
	// pageBytes ends a page of large rows early.
	pageBytes = 1 << 20
	// largestBlock bounds the rows that are allocated together.
	largestBlock = 32
)

// A reading is a page in the making.
type reading struct {
	Query
	space *Space
	page  Page
	bytes int
	// spareRows and spareBytes are what is left of the last blocks that were allocated.
	spareRows  []message.Row
	spareBytes []byte
}

// Read returns a page of rows. It does not see one moment of the store: the caller must know that no version up
// to Query.At is being written to the spans, and check afterwards that no Collect has passed Query.At.
func (s *Space) Read(query Query) Page {
	r := reading{Query: query, space: s}
	finder := s.newFinder(len(query.Spans))
	defer finder.close()
	for i := range query.Spans {
		if query.Reverse {
			i = len(query.Spans) - 1 - i
		}
		if r.full() {
			break
		}
		if span := query.Spans[i]; span.IsPoint() {
			r.add(span.Start, finder.newest(join(s.current, span.Start)))
		} else if r.scan(span); r.page.More {
			break
		}
	}
	return r.page
}

// full tells whether the page has no room for a further row, and then notes that there may be one.
func (r *reading) full() bool {
	r.page.More = len(r.page.Rows) >= r.Limit || r.bytes >= pageBytes
	return r.page.More
}

func (r *reading) scan(span *message.Span) {
	s := r.space
	start, end := join(s.current, span.Start), join(s.current, span.End)
	if !r.Reverse && s.pending == nil && !s.frozen {
		if start = r.scanCache(start, end); start == nil {
			return
		}
	}
	for place, value := range s.store.entries(s.reader(), start, end, r.Reverse) {
		if r.full() {
			break
		}
		key := place[len(s.current):]
		if size := len(key) + len(value); size > cap(r.spareBytes) {
			r.spareBytes = make([]byte, 0, min(size*r.blockRows(), max(size, pageBytes/largestBlock)))
		}
		r.add(r.keep(key), s.checked(r.keep(value)))
	}
}

// scanCache returns the key from which Pebble has to go on, or nil.
func (r *reading) scanCache(start, end []byte) []byte {
	s := r.space
	for start != nil && bytes.Compare(start, end) < 0 {
		// One row beyond the limit tells whether there are more.
		run, count, next, known := s.store.cache.Scan(start, end, min(r.Limit-len(r.page.Rows), pageBytes)+1)
		if !known && !s.store.load(start, s.currentEnd) {
			return start
		} else if !known {
			continue
		}
		r.makeRoom(count)
		for start = next; len(run) > 0; {
			if r.full() {
				return nil
			}
			var place, value []byte
			place, value, run = run.Cut()
			r.add(place[len(s.current):], s.checked(value))
		}
	}
	return nil
}

func (r *reading) makeRoom(rows int) {
	if len(r.spareRows) < rows {
		r.spareRows, r.page.Rows = make([]message.Row, rows), slices.Grow(r.page.Rows, rows)
	}
}

// blockRows lets the blocks grow with the page, so that a short one wastes little.
func (r *reading) blockRows() int { return min(3*len(r.page.Rows)+1, largestBlock) }

// keep copies data into the spare bytes.
func (r *reading) keep(data []byte) []byte {
	kept := append(r.spareBytes, data...) //nolint:gocritic // The copy takes the front, and the rest stays spare.
	r.spareBytes = kept[len(kept):]
	return slices.Clip(kept)
}

func (r *reading) add(key []byte, newest version) {
	r.page.Newer = r.page.Newer || newest != nil && newest.timestamp() > r.At
	v := r.space.rewind(key, newest, r.At)
	if v == nil || v.deleted() && !r.Tombstones {
		return
	}
	if len(r.spareRows) == 0 {
		r.makeRoom(r.blockRows())
	}
	row := &r.spareRows[0]
	v.fill(row, key)
	r.spareRows, r.page.Rows, r.bytes = r.spareRows[1:], append(r.page.Rows, row), r.bytes+len(key)+len(v)
}
