package ordering

import (
	"cmp"
	"slices"

	"github.com/tidwall/btree"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/message"
)

const (
	// cacheBytes bounds the reads that one participant remembers: some 80,000 of short keys.
	cacheBytes = 8 << 20
	// markBytes is what a mark takes besides its keys.
	markBytes = 64
)

// A readCache holds the greatest timestamp at which each key has been read, or a greater one. When it is full it
// forgets the older half of its marks, and raises the floor to them.
type readCache struct {
	// floor stands for every key without a mark. All marks are above it.
	floor clock.Timestamp
	// marks are disjoint.
	marks        *btree.BTreeG[mark]
	bytes, limit int
}

// A mark says that the keys from start up to, but without, end were read at a timestamp.
type mark struct {
	start, end string
	at         clock.Timestamp
}

// markOf copies the keys, which may be part of a large message.
func markOf(span *message.Span, at clock.Timestamp) mark {
	if span.IsPoint() {
		end := string(span.Start) + "\x00"
		return mark{end[:len(span.Start)], end, at}
	}
	return mark{string(span.Start), string(span.End), at}
}

func (m mark) span() *message.Span {
	if m.end == m.start+"\x00" {
		return message.Point([]byte(m.start))
	}
	return &message.Span{Start: []byte(m.start), End: []byte(m.end)}
}

func (m mark) size() int { return markBytes + len(m.start) + len(m.end) }

func newMarks() *btree.BTreeG[mark] {
	return btree.NewBTreeGOptions(func(a, b mark) bool { return a.start < b.start }, btree.Options{NoLocks: true})
}

func newReadCache(floor clock.Timestamp, limit int) readCache {
	return readCache{floor: floor, marks: newMarks(), limit: limit}
}

// overlapping lists the marks that share keys with m, in order.
func (c *readCache) overlapping(m mark) (found []mark) {
	first := m
	c.marks.Descend(m, func(before mark) bool {
		if before.end > m.start {
			first = before
		}
		return false
	})
	c.marks.Ascend(first, func(other mark) bool {
		inside := other.start < m.end
		if inside {
			found = append(found, other)
		}
		return inside
	})
	return found
}

// after returns a mark on keys of the span that is later than at, or nil.
func (c *readCache) after(span *message.Span, at clock.Timestamp) *mark {
	marks := c.overlapping(markOf(span, at))
	if i := slices.IndexFunc(marks, func(m mark) bool { return m.at > at }); i >= 0 {
		return &marks[i]
	}
	return nil
}

// raise records a read.
func (c *readCache) raise(span *message.Span, at clock.Timestamp) {
	if at <= c.floor {
		return
	}
	rest := markOf(span, at)
	for _, old := range c.overlapping(rest) {
		if old.at >= at {
			c.add(mark{rest.start, old.start, at})
			rest.start = old.end
			continue
		}
		c.marks.Delete(old)
		c.bytes -= old.size()
		c.add(mark{old.start, rest.start, old.at})
		c.add(mark{rest.end, old.end, old.at})
	}
	if c.add(rest); c.bytes > c.limit {
		c.forget()
	}
}

// add ignores a mark without keys.
func (c *readCache) add(m mark) {
	if m.start < m.end {
		c.marks.Set(m)
		c.bytes += m.size()
	}
}

// forget goes by timestamp and not by arrival. So a large transaction raises the floor to its own timestamp, which
// still lets it write, before it raises it to that of a younger one.
func (c *readCache) forget() {
	type weight struct {
		at    clock.Timestamp
		bytes int
	}
	weights := make([]weight, 0, c.marks.Len())
	c.marks.Scan(func(m mark) bool {
		weights = append(weights, weight{m.at, m.size()})
		return true
	})
	slices.SortFunc(weights, func(a, b weight) int { return cmp.Compare(a.at, b.at) })
	for left := c.bytes; left > c.limit/2; weights = weights[1:] {
		c.floor, left = weights[0].at, left-weights[0].bytes
	}

	old := c.marks
	c.marks, c.bytes = newMarks(), 0
	old.Scan(func(m mark) bool {
		if m.at > c.floor {
			c.marks.Load(m)
			c.bytes += m.size()
		}
		return true
	})
}
