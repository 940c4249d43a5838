package txn

import (
	"bytes"
	"slices"

	"github.com/plenumdb/plenum/internal/message"
)

// order compares keys in the direction of a scan.
func order(reverse bool) func(a, b []byte) int {
	if reverse {
		return func(a, b []byte) int { return bytes.Compare(b, a) }
	}
	return bytes.Compare
}

// mergeCopies returns the newest version of each key in the pages of several copies. It stops at the last key that
// all of them have spoken for, which it returns too, or nil if none has more.
func mergeCopies(pages []*message.ReadReply, reverse bool) (rows []*message.Row, last []byte) {
	compare := order(reverse)
	newer := func(a, b *message.Row) bool { return b.Timestamp > a.Timestamp }
	for _, page := range pages {
		rows = mergeRows(rows, page.Rows, compare, newer)
		if !page.More {
			continue
		}
		if end := page.Rows[len(page.Rows)-1].Key; last == nil || compare(end, last) < 0 {
			last = end
		}
	}
	if last != nil {
		end, _ := slices.BinarySearchFunc(rows, last, func(row *message.Row, key []byte) int { return compare(row.Key, key) })
		rows = rows[:end+1]
	}
	return rows, last
}

// mergeRows merges two sorted lists. Of two rows with one key it takes that of b if bWins says so.
func mergeRows(a, b []*message.Row, compare func(a, b []byte) int, bWins func(a, b *message.Row) bool) []*message.Row {
	if len(a) == 0 {
		return b
	} else if len(b) == 0 {
		return a
	}
	merged := make([]*message.Row, 0, max(len(a), len(b)))
	for len(a) > 0 && len(b) > 0 {
		switch sign := compare(a[0].Key, b[0].Key); {
		case sign < 0:
			merged, a = append(merged, a[0]), a[1:]
		case sign > 0:
			merged, b = append(merged, b[0]), b[1:]
		case bWins(a[0], b[0]):
			merged, a, b = append(merged, b[0]), a[1:], b[1:]
		default:
			merged, a, b = append(merged, a[0]), a[1:], b[1:]
		}
	}
	return append(append(merged, a...), b...)
}

// splitSpans divides sorted spans into those that a scan has passed when it is at last, and the rest. With no last
// it has passed them all.
func splitSpans(spans []*message.Span, last []byte, reverse bool) (passed, rest []*message.Span) {
	if last == nil {
		return spans, nil
	}
	if reverse {
		below, above := cutSpans(spans, last)
		return above, below
	}
	return cutSpans(spans, message.After(last))
}

// cutSpans divides sorted spans into the keys below key, and the others.
func cutSpans(spans []*message.Span, key []byte) (below, above []*message.Span) {
	i := slices.IndexFunc(spans, func(span *message.Span) bool { return !span.Before(key) })
	if i < 0 {
		return spans, nil
	}
	if bytes.Compare(spans[i].Start, key) >= 0 {
		return spans[:i], spans[i:]
	}
	lower, upper := &message.Span{Start: spans[i].Start, End: key}, &message.Span{Start: key, End: spans[i].End}
	return append(spans[:i:i], lower), append([]*message.Span{upper}, spans[i+1:]...)
}
