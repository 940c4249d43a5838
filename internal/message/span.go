package message

import "bytes"

// Point returns the span of a single key.
func Point(key []byte) *Span { return &Span{Start: key} }

// Prefixed returns the span of all keys that start with prefix, which must have a byte other than 0xff.
func Prefixed(prefix []byte) *Span { return &Span{Start: prefix, End: PrefixEnd(prefix)} }

// PrefixEnd returns the least key after all that start with prefix, which must have a byte other than 0xff.
func PrefixEnd(prefix []byte) []byte {
	last := len(prefix) - 1
	for prefix[last] == 0xff {
		last--
	}
	end := bytes.Clone(prefix[:last+1])
	end[last]++
	return end
}

// After returns the least key that is greater than key.
func After(key []byte) []byte { return append(key[:len(key):len(key)], 0) }

// IsPoint tells whether the span is a single key.
func (s *Span) IsPoint() bool { return len(s.End) == 0 }

// Limit returns the least key after the span.
func (s *Span) Limit() []byte {
	if s.IsPoint() {
		return After(s.Start)
	}
	return s.End
}

// Before tells whether all keys of the span are less than key.
func (s *Span) Before(key []byte) bool {
	if s.IsPoint() {
		return bytes.Compare(s.Start, key) < 0
	}
	return bytes.Compare(s.End, key) <= 0
}

// Contains tells whether key lies in the span.
func (s *Span) Contains(key []byte) bool { return bytes.Compare(s.Start, key) <= 0 && !s.Before(key) }

// Overlaps tells whether the spans have a key in common.
func (s *Span) Overlaps(other *Span) bool { return !s.Before(other.Start) && !other.Before(s.Start) }

// Covers tells whether every key of other lies in the span.
func (s *Span) Covers(other *Span) bool {
	return s.Contains(other.Start) && (other.IsPoint() || bytes.Compare(other.End, s.Limit()) <= 0)
}
