package lock

import (
	"bytes"
	"iter"

	"github.com/tidwall/btree"

	"github.com/plenumdb/plenum/internal/message"
)

// Set is a set of keys, kept as disjoint spans. The zero Set is empty.
type Set struct {
	spans *btree.BTreeG[*message.Span]
}

func startsBefore(a, b *message.Span) bool { return bytes.Compare(a.Start, b.Start) < 0 }

// Add adds the keys of a span, which nobody may change afterwards.
func (s *Set) Add(span *message.Span) {
	if s.spans == nil {
		s.spans = btree.NewBTreeGOptions(startsBefore, btree.Options{NoLocks: true})
	}
	for {
		other := s.Overlapping(span)
		if other == nil {
			s.spans.Set(span)
			return
		}
		if other.Covers(span) {
			return
		}
		s.spans.Delete(other)
		span = union(span, other)
	}
}

func union(a, b *message.Span) *message.Span {
	if startsBefore(b, a) {
		a, b = b, a
	}
	if a.Covers(b) {
		return a
	}
	return &message.Span{Start: a.Start, End: b.Limit()}
}

// Overlapping returns the first span of the set that overlaps span, or nil.
func (s *Set) Overlapping(span *message.Span) (found *message.Span) {
	if s.spans == nil {
		return nil
	}
	take := func(neighbour *message.Span) bool {
		if neighbour.Overlaps(span) {
			found = neighbour
		}
		return false
	}
	s.spans.Descend(span, take)
	if found == nil && !span.IsPoint() {
		s.spans.Ascend(span, take)
	}
	return found
}

// Overlaps tells whether any key of the span is in the set.
func (s *Set) Overlaps(span *message.Span) bool { return s.Overlapping(span) != nil }

// Covers tells whether one span of the set holds all keys of the span.
func (s *Set) Covers(span *message.Span) bool {
	other := s.Overlapping(span)
	return other != nil && other.Covers(span)
}

// All lists the spans in order.
func (s *Set) All() iter.Seq[*message.Span] {
	return func(yield func(*message.Span) bool) {
		if s.spans != nil {
			s.spans.Scan(yield)
		}
	}
}
